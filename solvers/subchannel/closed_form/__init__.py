"""The closed form of the built-in pair, which is the solver `exact`.

`formulas` states it once. `kernels` compiles those formulas for batches, and `backend` is the way
in.
"""
