"""The cheapest perfect matching of a dense symmetric matrix, by Edmonds' blossom method.

`perfect` starts from the assignment on the matrix, which matches every vertex but one in each of its odd cycles.
For each two of those cycles, `tree` grows one alternating tree. `blossoms` keeps the nested odd cycles.
`batch` is the way in from Python, for any weights.

No step tests a float for equality: each takes the earliest event, and changes the tree. So the search always ends,
and rounding can only choose between matchings whose totals differ in the last digits of the largest cost.
"""
