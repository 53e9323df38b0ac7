"""The cheapest assignment and the cheapest perfect matching of a dense matrix, as kernels.

`assignment` is the Hungarian method. `perfect` is Edmonds' blossom method for a symmetric matrix.
It starts from the assignment on that matrix, which matches all vertices but one in each of its odd
cycles. For each two of those cycles, `tree` grows one alternating tree. `blossoms` keeps the nested
odd cycles. `batch` is the way in from Python, for any weights.

A matrix is flat, and its rows are padded to a `width` that is a multiple of the vectors' `WIDTH`.

No step tests a float for equality: each takes the earliest event, and changes the tree. So the
search always ends. Rounding can only choose between matchings whose totals differ in the last
digits of the largest cost.
"""
