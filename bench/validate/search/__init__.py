"""The search: a solver on many more draws, of which only counts and failures are kept."""
