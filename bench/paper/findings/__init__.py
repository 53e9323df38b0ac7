"""For each claim, a function from the run's evidence to what it measured and its verdict."""
