"""Cells whose pairs depend on each other: through one budget, or through subchannels that differ.

`kind` is the way in, and docs/model.md derives the solution. `placed` poses the pairs, and `judging` makes a plan of
their points. `choices` finds the heaviest set of pairs: by sorting, by a matching, or by the three-way assignment
of `triples` and `simplex`. With own budgets that is all, in `own_budgets`. For one budget, `shared_budget` finds the
most users in a `pool`, and `price_search` their best sum rate, from the formulas in `pieces` and the kernels in
`powers`. `program` hands HiGHS what those searches leave open.
"""
