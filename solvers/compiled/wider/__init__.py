"""The kernels of the wider problem. They run the formulas of `solvers.formulas` on blocks of pairs."""

from problems.models.cooperative import threshold
from solvers.compiled.jit import inlined, inlined_module
from solvers.compiled.lanes import Lanes
from solvers.compiled.logarithm import log2_1p
from solvers.formulas import max_min, min_power, points, sum_rate

sum_rate.bits.register(Lanes, log2_1p)
inlined(sum_rate.bits, lambda sinr: log2_1p(sinr))
inlined(threshold.meeting_point)
inlined(threshold.power_needed)
for _formulas in (points, max_min, min_power, sum_rate):
    inlined_module(_formulas)
