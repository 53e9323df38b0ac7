"""A fast path of the reference, for models that are chains, such as the K-user downlink.

A model is a chain if, in the partial sums t₁, …, tₙ of its variables,

    the value is           Σₖ fₖ(tₖ),   where fₖ is a line plus some logarithms of lines, and
    the constraints are    tₖ ≥ aₖ·tₖ₋₁ + bₖ.

Dynamic programming then finds the optimum, concave or not, in time that grows with n, where a
search of boxes needs time that grows exponentially. docs/branch.md has the method.

Each partial sum, with its fₖ and its constraints, is a *link* of the chain. `expressions` writes a
graph's nodes as sums, in which `structure` looks for a chain. `coefficients` puts in each group's
numbers, `kernel` solves the chain, and `solve` is the way in.
"""
