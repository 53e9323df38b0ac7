"""`sweep`: methods beside the optimum and the baselines, against one parameter."""
