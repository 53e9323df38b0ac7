"""The formulas, compiled for batches of pairs. Importing this lets any kernel call them.

`base` has the kernel for the paper's problem, and `extended` one for each objective. The latter
work on a `block` of pairs, whose layout is in `lines`, and run the `searches` on it. `batch` leads
from an `InnerProblem` to a kernel, and back to its solutions.

A kernel works on `WIDTH` pairs at a time, in the lanes of a vector register. `at` is the place of
the first of them.
"""

from problems.models.cooperative import rates, threshold
from solvers.jit.compiler import inlined, inlined_module
from solvers.jit.lanes import Lanes
from solvers.jit.logarithm import exp2_m1, log2_1p
from solvers.subchannel.closed_form.formulas import base as base_formulas
from solvers.subchannel.closed_form.formulas import max_min, min_power, points, sum_rate

sum_rate.bits.register(Lanes, log2_1p)
inlined(sum_rate.bits, lambda sinr: log2_1p(sinr))
sum_rate.sinr_of.register(Lanes, exp2_m1)
inlined(sum_rate.sinr_of, lambda rate: exp2_m1(rate))
inlined(rates.sinrs)
inlined(threshold.meeting_point)
inlined(threshold.power_needed)
for _module in (base_formulas, points, max_min, min_power, sum_rate):
    inlined_module(_module)
