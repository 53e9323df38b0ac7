"""The kernels for cells of the paper's problem. `batch` is the way in from Python.

A plan takes two kernels. One of `choices` writes each cell's pairs, for which it may fill the
matrix of `costs` and match on it. Then `plans` works out those pairs' points and rates.

A user's rank counts from 0, the weakest. In a cell with an odd number of users, rank 0 belongs to
a virtual user, whose number is −1 and whose partner has a subchannel alone. So there are 2K ranks.
The pairs are rows [strong, weak] of users, by rising rank of the strong one.

A kernel works on the cells from `first_cell` up to, but without, `end_cell`. `cell_id` is a cell's
index in the flattened batch.
"""
