"""The exact solution of the wider problem, as docs/model.md derives it.

As in `solvers.formulas.closed_form`, t = p/P̄ and no formula branches on a pair: `vectorised` runs them on NumPy arrays, and
`exact` compiles them for vector registers. Where `np.fmin` or `np.fmax` may meet a NaN, it is the first argument.
"""
