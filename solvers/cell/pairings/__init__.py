"""Choosing the pairs. contract.py says what a pairing is, and registry.py lists them."""

PAIRINGS = ("hungarian", "blossom", "exhaustive", "nested", "shifted", "random", "joint")
# These are run only if they are named.
BASELINE_PAIRINGS = ("optimal", "greedy", "swap", "adjacent", "stable", "best-users")
# The pairing under which `exact` gives the optimum.
BEST_PAIRING = "blossom"
