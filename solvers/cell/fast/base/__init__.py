"""The kernels for cells of the paper's problem.

A plan takes two. One of `choices` writes each cell's [strong, weak] users, by rising rank of the strong one. Then
`plans` works out their points and rates. `fused` is the way in from Python.
"""
