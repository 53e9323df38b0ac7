"""The kernels for the variants: other objectives, and per-user thresholds, weights, a residual or a fallback.

They run the closed form on blocks of pairs. The ways in are `objectives` for pairs, and `cells`.
"""

from problems.models.cooperative import threshold
from solvers.jit.compiler import inlined, inlined_module
from solvers.jit.lanes import Lanes
from solvers.jit.logarithm import exp2_m1, log2_1p
from solvers.subchannel.closed_form.formulas import max_min, min_power, points, sum_rate

sum_rate.bits.register(Lanes, log2_1p)
inlined(sum_rate.bits, lambda sinr: log2_1p(sinr))
sum_rate.sinr_of.register(Lanes, exp2_m1)
inlined(sum_rate.sinr_of, lambda level: exp2_m1(level))
inlined(threshold.meeting_point)
inlined(threshold.power_needed)
for _formulas in (points, max_min, min_power, sum_rate):
    inlined_module(_formulas)
