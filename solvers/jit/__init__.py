"""The tuned code behind `exact`: numba kernels on vector registers. `front` is the way in."""
