"""Branch and bound on a model's graph. `solve` is the way in, and docs/branch.md has the method.

In Python, once for each model: `fixed_nodes` sorts the groups by the signs of their constants.
`task`, `algebra` and `added_variables` restate an outcome. `relaxations`, `points` and `programs`
write it as arrays of steps, and `attempts` hands those to the compiled `kernel`.

The kernel keeps the `queues` and the `records`, decides on `stopping`, and gives each box to
`boxes`. That uses `enclosure`, `simplex`, `points`, `monotonicity` and `levels`.
"""

# The defaults: the share of the value within which a bound is closed, and one group's boxes.
GAP = 1e-5
BOXES = 200_000
