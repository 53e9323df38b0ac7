"""The four example models for SCIP and MAiNGO, written by hand for groups with equal weights.

Each has what `branch` works out for itself: a variable below both terms of a `minimum`, logarithms of sums that cancel
where they can, thresholds without logarithms or divisions, and rows of the order of 1. Values are in nats.
"""

import math

import maingopy
import pyscipopt



def cooperative(group, tools):
    S, W = group.p_bs * group.gain
    d, s, D = group.p_relay_max * group.gain_d2d[0, 1], group.p_relay_max * group.gain_si[0], 2 ** group.r_min[0]
    u, p = tools.variable(0, 1 / D), tools.variable(0, 1)
    q, log = 1 + s * p, tools.log
    combined = (W + 1) / (u * W + 1) + d * p if tools.form == "ratio" else None
    top = W + 1 + d * p * (u * W + 1)
    rooms = [u - (D - 1) * q / S, (S + q - D * (u * S + q)) / S, (top - D * (u * W + 1)) / (W + 1)]
    if tools.form == "ratio":
        return [log(1 + S / q), log(1 + u * S / q) + log(combined)], rooms, math.log1p(S)
    return [log(S + q) - log(q), log(u * S + q) - log(q) + log(top) - log(u * W + 1)], rooms, math.log1p(S)


def harvest(group, tools, efficiency=0.7):
    S, W = group.p_bs * group.gain
    d, D = efficiency * S * group.gain_d2d[0, 1], 4 ** group.r_min[0]
    u, split = tools.variable(0, 1 / D), tools.variable(0, 1)
    kept, top, log = (1 - split) * S, W + 1 + d * split * (u * W + 1), tools.log
    rooms = [(u * kept + 1 - D) / S, (kept * (1 - D * u) + 1 - D) / S, (top - D * (u * W + 1)) / (W + 1)]
    weak = log((W + 1) / (u * W + 1) + d * split) if tools.form == "ratio" else log(top) - log(u * W + 1)
    return [log(1 + kept) / 2, (log(1 + u * kept) + weak) / 2], rooms, math.log1p(S) / 2


def three(group, tools, gap=0.5):
    """In the first share and the sum of the first two, of which the sum rate is a separable function."""
    (a, b, c), D = group.p_bs * group.gain, 2 ** group.r_min[0]
    x, y, log = tools.variable(0, 1), tools.variable(0, 1), tools.log
    rooms = [x - (D - 1) / a, y - D * x - (D - 1) / b, 1 - D * y - (D - 1) / c, y - 2 * x - gap / a, 1 - 2 * y - gap / b]
    if tools.form == "ratio":
        value = log(a / b - (a / b - 1) / (1 + x * b)) + log(b / c - (b / c - 1) / (1 + y * c))
    else:
        value = log(1 + x * a) - log(1 + x * b) + log(1 + y * b) - log(1 + y * c)
    return [value + math.log1p(c)], rooms, math.log1p(a)


def uplink(group, tools, order, circuit=0.5):
    """Both orders have the same sum rate, and differ in their thresholds."""
    snrs, delta = (group.p_relay_max * group.gain)[::order], 2 ** group.r_min[0] - 1
    x, y = tools.variable(0, 1), tools.variable(0, 1)
    a, b = snrs[0] * x, snrs[1] * y
    rooms = [(a - delta * (b + 1)) / max(snrs), y - delta / snrs[1]]
    return [tools.log(1 + a + b) / (x + y + circuit)], rooms, math.log1p(sum(snrs)) / circuit


CASES = {
    "cooperative": [cooperative],
    "harvest": [harvest],
    "three": [three],
    "uplink": [lambda group, tools: uplink(group, tools, 1), lambda group, tools: uplink(group, tools, -1)],
}


class Scip:
    log = staticmethod(pyscipopt.log)

    def __init__(self, form, gap, seconds):
        self.form, self._gap, self._seconds = form, gap, seconds

    def variable(self, low, high):
        return self._model.addVar(lb=low, ub=high)

    def solve(self, case, group, to_beat):
        """The best value, or −∞, and the library's own seconds' worth of whether it closed."""
        if True:
            model = self._model = pyscipopt.Model()
            model.hideOutput()
            model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
            model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
            model.setParams({'nlp/disable':True,'numerics/feastol':1e-7,'constraints/nonlinear/tightenlpfeastol':False})
            caps, rooms, most = case(group, self)
            value = self.variable(max(to_beat, 0), max(to_beat, most))
            for room in (*rooms, *(cap - value for cap in caps)):
                model.addCons(room >= 0)
            model.setObjective(value, "maximize")
            model.setParams({"limits/gap": self._gap, "limits/time": self._seconds, **self.extra})
            model.optimize()
            return model.getObjVal() if model.getNSols() else -math.inf, model.getStatus() != "timelimit"
    extra = {}


class Maingo(maingopy.MAiNGOmodel):
    extra = {}
    def __init__(self, form, gap, seconds):
        super().__init__()
        self.form, self._gap, self._seconds = form, gap, seconds

    @staticmethod
    def log(x):
        return maingopy.log(maingopy.pos(x))

    def variable(self, low, high):
        self._bounds.append((low, high))
        return next(self._given)

    def get_variables(self):
        return [maingopy.OptimizationVariable(maingopy.Bounds(*ends), maingopy.VT_CONTINUOUS) for ends in self._ends]

    def evaluate(self, variables):
        self._given, result = iter(variables), maingopy.EvaluationContainer()
        caps, rooms, _ = self._case(self._group, self)
        if len(caps) > 1:
            result.objective, rooms = -variables[-1], [*rooms, *(cap - variables[-1] for cap in caps)]
        else:
            result.objective = -caps[0]
        result.ineq = [-room for room in rooms] + ([result.objective + self._to_beat] if self._to_beat > 0 else [])
        return result

    def solve(self, case, group, to_beat):
        self._case, self._group, self._to_beat, self._bounds, self._given = case, group, to_beat, [], iter([0.5] * 2)
        self.log = math.log
        caps, _, most = case(group, self)
        del self.log
        self._ends = self._bounds + ([(0, most)] if len(caps) > 1 else [])
        solver = maingopy.MAiNGO(self)
        options = {"epsilonR": self._gap, "epsilonA": 1e-9, "deltaIneq": 1e-9, "maxTime": self._seconds, "loggingDestination": 0, "writeResultFile": 0}
        for name, value in (options | self.extra).items():
            solver.set_option(name, value)
        status = solver.solve()
        found = status in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT)
        return -solver.get_objective_value() if found else -math.inf, status in (maingopy.GLOBALLY_OPTIMAL, maingopy.INFEASIBLE)
