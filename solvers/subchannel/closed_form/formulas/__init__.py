"""The exact solution of one pair, as docs/model.md derives it.

Throughout, t = p/P̄ and no formula branches on a pair: `vectorised` runs them on NumPy arrays, and
`exact` compiles them for vector registers. Where `np.fmin` or `np.fmax` may meet a NaN, it is the first argument.
"""
