"""`validate`: solvers against the optimum of one subchannel, for our pair or a user's model."""
