"""A tensor for the tests that run without PyTorch."""

import numpy as np


class Tensor:
    """As with one that has a gradient, NumPy reads it only when detached, and never as bfloat16."""

    def __init__(self, values, dtype="torch.float32", is_detached=False):
        self.values = np.asarray(values, np.float32)
        self.dtype = dtype
        self.is_detached = is_detached

    def detach(self):
        return Tensor(self.values, self.dtype, True)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, is_detached=self.is_detached)

    def __array__(self, dtype=None, copy=None):
        if not self.is_detached:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        if "bfloat16" in self.dtype:
            raise TypeError("Got unsupported ScalarType BFloat16")
        return self.values
