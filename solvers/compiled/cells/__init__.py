"""The kernels for plain cells, which `solvers.compiled.fused` joins.

A plan takes two. The first writes each cell's [strong, weak] users, by rising rank of the strong one: `halves` for
`hungarian`, `all_pairs` for `blossom`, `by_rule` for a rule, and `given` for the caller's pairs. Then `plans` works out
their points and rates. Each is compiled when its module is imported, so a user waits only for those in use.
"""
