"""One module per pairing, over 2K ranks with the weakest first.

A rule that ignores the rates has `partners(gain, seed)`: from the ranked gains (B, N), the weak rank of
each strong rank K … 2K − 1, with the shape (B, K) or (1, K).

A pairing that optimises has `candidates(half)`, the strong and weak ranks of the pairs that it may use,
sorted by strong rank, and `select(weights, half)`, the rising indices of the K candidates that it takes.

`joint` chooses the pairs and their points at once, in `solve(ranked, **options)`.
A module may set `MAX_USERS`.
"""

PAIRINGS = ("hungarian", "blossom", "exhaustive", "nested", "shifted", "random", "joint")
# These may pair two users of the same half.
ALL_PAIRS = ("blossom", "exhaustive")
