"""Where a solver fails: a short rule, its fit to the draws, and its map."""
