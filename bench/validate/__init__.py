"""`validate`: solvers against the exact optimum, pair by pair."""
