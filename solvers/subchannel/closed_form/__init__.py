"""The closed form of our pair, which is the solver `exact`."""
