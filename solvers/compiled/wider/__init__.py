"""The kernels of the wider problem: one for each objective, compiled when it is first asked for.

They run the formulas of `solvers.formulas` on blocks of pairs. Each has the arguments of `pair_kernel.solve_pairs`,
but `inputs` holds all twelve numbers of the problem, and `numbers` has two more rows, for the value and P.
"""

from types import FunctionType

from numba.extending import overload

from problems.models.cooperative import rates, threshold
from solvers.compiled.jit import inlined
from solvers.compiled.logarithm import log2_1p
from solvers.formulas import max_min, min_power, points, sum_rate

overload(rates.capacity, jit_options={"forceinline": True})(lambda sinr: lambda sinr: log2_1p(sinr))
inlined(threshold.meeting_point)
inlined(threshold.power_needed)
for _module in (points, max_min, min_power, sum_rate):
    for _formula in vars(_module).values():
        if isinstance(_formula, FunctionType) and _formula.__module__ == _module.__name__:
            inlined(_formula)
