"""How kernels are compiled and run: numba, its cache, vector registers and threads."""
