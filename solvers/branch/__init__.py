"""Branch and bound on a model's graph. `solve.search` is the way in, and docs/branch.md has the method."""
