"""The tuned code behind `exact`: numba kernels on vector registers. The formulas are elsewhere."""
