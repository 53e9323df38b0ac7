"""The kernels for cells beyond the paper's problem.

Those have another objective, per-user thresholds, weights, imperfect SIC or the fallback.
`batch` is the way in from Python, and runs these steps:

1. `tables` finds the best value of every pair of users, with the formulas of `rows`.
2. `choices` matches on those tables.
3. `plans` hands the chosen pairs to their objective's kernel, which finds and checks their points,
   and writes the plan from its results.

Ranks, the virtual user and the order of a plan's pairs are as in `base`.
"""
