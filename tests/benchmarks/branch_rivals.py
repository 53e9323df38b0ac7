"""The four example models for SCIP and MAiNGO, for groups with equal weights and thresholds.

Each is written with what `branch` works out for itself: a variable below both terms of a minimum,
logarithms that cancel or join where they can, thresholds without logarithms or divisions, and rows
of the order of 1. A case gives the terms whose least is the value in nats, the expressions that
must be at least 0, and an upper bound on the value.

S and W are the strong and the weak user's SNRs, D is 1 plus the SINR that the threshold needs, and
u is the strong user's share of the power.
"""

import math
from functools import partial

import maingopy
import pyscipopt


def cooperative(group, variable, log):
    S, W = group.p_bs * group.gain
    D = 2 ** group.r_min[0]
    u = variable(0, 1 / D)
    relay = variable(0, 1)
    q = 1 + group.p_relay_max * group.gain_si[0] * relay
    top = W + 1 + group.p_relay_max * group.gain_d2d[0, 1] * relay * (u * W + 1)
    rooms = [u - (D - 1) * q / S, (S + q - D * (u * S + q)) / S, (top - D * (u * W + 1)) / (W + 1)]
    return (
        [log(S + q) - log(q), log(u * S + q) - log(q) + log(top) - log(u * W + 1)],
        rooms,
        math.log1p(S),
    )


def harvest(group, variable, log, efficiency=0.7):
    S, W = group.p_bs * group.gain
    D = 4 ** group.r_min[0]
    u = variable(0, 1 / D)
    split = variable(0, 1)
    kept = (1 - split) * S
    top = W + 1 + efficiency * S * group.gain_d2d[0, 1] * split * (u * W + 1)
    rooms = [
        (u * kept + 1 - D) / S,
        (kept * (1 - D * u) + 1 - D) / S,
        (top - D * (u * W + 1)) / (W + 1),
    ]
    return (
        [log(1 + kept) / 2, (log(1 + u * kept) + log(top) - log(u * W + 1)) / 2],
        rooms,
        math.log1p(S) / 2,
    )


def three(group, variable, log, gap=0.5):
    """Use the first share and the sum of the first two, in which the sum rate is separable."""
    a, b, c = group.p_bs * group.gain
    D = 2 ** group.r_min[0]
    x, y = variable(0, 1), variable(0, 1)
    rooms = [x - (D - 1) / a, y - D * x - (D - 1) / b, 1 - D * y - (D - 1) / c]
    rooms += [y - 2 * x - gap / a, 1 - 2 * y - gap / b]
    value = (
        log(a / b - (a / b - 1) / (1 + x * b))
        + log(b / c - (b / c - 1) / (1 + y * c))
        + math.log1p(c)
    )
    return [value], rooms, math.log1p(a)


def uplink(order, group, variable, log, circuit=0.5):
    """Both orders have the same sum rate, and differ in their thresholds."""
    snrs = (group.p_relay_max * group.gain)[::order]
    delta = 2 ** group.r_min[0] - 1
    x, y = variable(0, 1), variable(0, 1)
    a, b = snrs[0] * x, snrs[1] * y
    rooms = [(a - delta * (b + 1)) / max(snrs), y - delta / snrs[1]]
    return [log(1 + a + b) / (x + y + circuit)], rooms, math.log1p(sum(snrs)) / circuit


CASES = {
    "cooperative": [cooperative],
    "harvest": [harvest],
    "three": [three],
    "uplink": [partial(uplink, 1), partial(uplink, -1)],
}


def best_value(solve, name, group, gap):
    """Give the value in bits, or 0 without a point. Each case has to beat the one before."""
    best = 0.0
    for case in CASES[name]:
        best = max(best, solve(partial(case, group), gap, best))
    return best / math.log(2)


def by_scip(case, gap, to_beat):
    """On models this small, presolving, heuristics and the NLP solver cost more than they save."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setParams(
        {
            "nlp/disable": True,
            "numerics/feastol": 1e-7,
            "constraints/nonlinear/tightenlpfeastol": False,
        }
    )
    scip.setParams({"limits/gap": gap, "limits/time": 1.0})
    caps, rooms, upper_bound = case(lambda low, high: scip.addVar(lb=low, ub=high), pyscipopt.log)
    value = scip.addVar(lb=to_beat, ub=max(to_beat, upper_bound))
    for room in (*rooms, *(cap - value for cap in caps)):
        scip.addCons(room >= 0)
    scip.setObjective(value, "maximize")
    scip.optimize()
    return scip.getObjVal() if scip.getNSols() else 0.0


class _MaingoModel(maingopy.MAiNGOmodel):
    def __init__(self, case, to_beat):
        super().__init__()
        self._case = case
        self._to_beat = to_beat
        self._bounds = []
        caps, _, upper_bound = case(lambda *ends: self._bounds.append(ends) or 0.5, math.log)
        if len(caps) > 1:
            self._bounds.append((0, upper_bound))

    def get_variables(self):
        return [
            maingopy.OptimizationVariable(maingopy.Bounds(*ends), maingopy.VT_CONTINUOUS)
            for ends in self._bounds
        ]

    def evaluate(self, variables):
        given = iter(variables)
        caps, rooms, _ = self._case(lambda *_: next(given), lambda x: maingopy.log(maingopy.pos(x)))
        value = variables[-1] if len(caps) > 1 else caps[0]
        rooms += [cap - value for cap in caps if cap is not value]
        if self._to_beat:
            rooms.append(value - self._to_beat)
        result = maingopy.EvaluationContainer()
        result.objective = -value
        result.ineq = [-room for room in rooms]
        return result


# The fastest of the settings that were tried. Its defaults run Ipopt three times before the search.
_LEAN = {
    "PRE_maxLocalSearches": 1,
    "PRE_obbtMaxRounds": 0,
    "BAB_alwaysSolveObbt": 0,
    "UBP_solverPreprocessing": maingopy.UBP_SOLVER_SLSQP,
    "UBP_solverBab": maingopy.UBP_SOLVER_EVAL,
}
_QUIET = {"loggingDestination": maingopy.LOGGING_NONE, "writeResultFile": 0}


def by_maingo(case, gap, to_beat, **options):
    model = _MaingoModel(case, to_beat)
    solver = maingopy.MAiNGO(model)
    for name, value in (
        _LEAN | _QUIET | {"epsilonR": gap, "epsilonA": 1e-9, "deltaIneq": 1e-9} | options
    ).items():
        solver.set_option(name, float(value))
    found = solver.solve() in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT)
    return -solver.get_objective_value() if found else 0.0


RIVALS = {
    ("SCIP", "lean"): by_scip,
    ("MAiNGO", "lean"): by_maingo,
    ("MAiNGO", "local searches in the tree"): partial(
        by_maingo,
        PRE_maxLocalSearches=0,
        BAB_alwaysSolveObbt=1,
        UBP_solverBab=maingopy.UBP_SOLVER_SLSQP,
    ),
}
