"""Choosing the groups. `contract` says what a pairing is, and `registry` lists them.

The names stand here too, so that the command line can list them without loading any.
"""

PAIRINGS = ("hungarian", "blossom", "exhaustive", "nested", "shifted", "random", "joint")
# These are run only if they are named.
BASELINE_PAIRINGS = ("optimal", "greedy", "swap", "adjacent", "stable", "best-users")
# The pairing under which `exact` gives the optimum.
BEST_PAIRING = "blossom"
