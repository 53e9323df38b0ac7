"""Functions that kernels call out of line."""

from solvers.compiled.jit import called

__all__ = ["called"]
