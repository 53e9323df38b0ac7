"""One module for each pairing. contract.py says what a pairing is, and registry.py finds one by name."""

# Each is the module of that name here. Baselines join no run unasked.
PAIRINGS = ("hungarian", "blossom", "exhaustive", "nested", "shifted", "random", "joint")
BASELINE_PAIRINGS = ("greedy", "swap")
