"""Branch and bound on a model's graph. `solve.search` is the way in, and docs/branch.md has the method."""

# The defaults: the share of the value within which a bound counts as closed, and the most boxes for one group.
GAP = 1e-5
BOXES = 200_000
