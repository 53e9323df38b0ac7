"""The larger example models for SCIP and MAiNGO, written by hand as well as we know how.

A formulation takes a group and a `Library`, and gives the value in nats with what must be at least
0. `downlink` is stated in sums of its rates, in which it is convex.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import maingopy
import numpy as np
import pyscipopt
from scipy.stats import norm

TIME_LIMIT = 10.0


class Library(NamedTuple):
    """`named(expression, low, high)` lets a solver branch on an expression, if it likes to."""

    variable: Callable
    named: Callable
    log: Callable
    exp: Callable
    sqrt: Callable
    erfc: Callable | None


class Answer(NamedTuple):
    value: float  # in bits
    is_closed: bool


def downlink(group, library):
    """With y[k] the sum of the rates from user k on, the shares' sum is a sum of exponentials."""
    snr = group.p_bs * group.gain
    least = np.cumsum(group.r_min[::-1])[::-1] * math.log(2)
    sums = [library.variable(low, math.log1p(each)) for low, each in zip(least, snr, strict=True)]
    rates = [this - later for this, later in zip(sums, [*sums[1:], 0], strict=True)]
    steps = np.diff(1 / snr, prepend=0)
    used = sum(float(step) * library.exp(each) for step, each in zip(steps, sums, strict=True))
    rooms = [rate - float(low) * math.log(2) for rate, low in zip(rates, group.r_min, strict=True)]
    value = sum(float(weight) * rate for weight, rate in zip(group.weight, rates, strict=True))
    return value, [*rooms, 1 + 1 / float(snr[-1]) - used]


def _link_rates(group, library, as_ratio):
    """The shares and the rates: as log(1 + SINR), or as a difference of two logarithms."""
    shares = [library.variable(0, 1) for _ in group.gain]
    rates = []
    for link, share in enumerate(shares):
        direct = float(group.p_bs * group.gain[link])
        others = group.p_bs * group.gain_d2d[:, link] * (np.arange(len(shares)) != link)
        most = 1 + float(others.sum())
        heard = 1 + sum(float(gain) * each for gain, each in zip(others, shares, strict=True))
        heard = library.named(heard, 1, most)
        if as_ratio:
            rates.append(library.log(1 + library.named(direct * share / heard, 0, direct)))
        else:
            received = library.named(heard + direct * share, 1, most + direct)
            rates.append(library.log(received) - library.log(heard))
    return shares, rates


def sum_rate(as_ratio, group, library):
    return sum(_link_rates(group, library, as_ratio)[1]), []


def efficiencies(as_ratio, group, library):
    shares, rates = _link_rates(group, library, as_ratio)
    most = np.log1p(group.p_bs * group.gain)
    return sum(
        library.named(rate, 0, float(top)) / (4 * share + 0.1)
        for rate, share, top in zip(rates, shares, most, strict=True)
    ), []


def short_packets(group, library, target=1e-5):
    """The strong user's rate is found through its margin z, in standard deviations."""
    length = float(group.data["length"])
    strong_share = library.variable(1e-4, float(2 ** -group.r_min[1]))
    margin = library.variable(0, 8)
    pilots = library.variable(1, 40, whole=True)
    strong, weak = (float(each) * (1 - 1 / (pilots + 1)) for each in group.p_bs * group.gain)
    symbols = length - pilots

    def rate(ratio, deviations):
        return library.log(ratio) - deviations * library.sqrt((1 - 1 / (ratio * ratio)) / symbols)

    weak_rate = rate((weak + 1) / (strong_share * weak + 1), float(norm.isf(target)))
    success = 1 - library.erfc(margin / math.sqrt(2)) / 2
    value = rate(1 + strong_share * strong, margin) * success * symbols / length
    least = float(group.r_min[0]) * math.log(2)
    return value, [value - least, weak_rate * symbols / length - least]


FORMULATIONS = {
    "downlink": [downlink],
    "sum_rate": [partial(sum_rate, False), partial(sum_rate, True)],
    "efficiencies": [partial(efficiencies, False), partial(efficiencies, True)],
    "short_packets": [short_packets],
}


def by_scip(formulation, group, gap, lean):
    scip = pyscipopt.Model()
    scip.hideOutput()
    if lean:
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParam("nlp/disable", True)
    scip.setParams({"limits/gap": gap, "limits/time": TIME_LIMIT, "misc/usesymmetry": 0})

    def variable(low, high):
        return scip.addVar(lb=low, ub=high)

    def named(expression, low, high):
        name = variable(low, high)
        scip.addCons(name == expression)
        return name

    library = Library(variable, named, pyscipopt.log, pyscipopt.exp, pyscipopt.sqrt, None)
    value, rooms = formulation(group, library)
    objective = variable(0, None)
    for room in (*rooms, value - objective):
        scip.addCons(room >= 0)
    scip.setObjective(objective, "maximize")
    scip.optimize()
    found = scip.getObjVal() / math.log(2) if scip.getNSols() else 0.0
    return Answer(found, scip.getStatus() in ("optimal", "gaplimit"))


class _MaingoModel(maingopy.MAiNGOmodel):
    def __init__(self, formulation, group):
        super().__init__()
        self._formulation = partial(formulation, group)
        self._variables = []

        def variable(low, high, whole=False):
            kind = maingopy.VT_INTEGER if whole else maingopy.VT_CONTINUOUS
            self._variables.append(maingopy.OptimizationVariable(maingopy.Bounds(low, high), kind))
            return (low + high) / 2

        self._formulation(Library(variable, lambda each, *_: each, *[lambda each: 1.0] * 4))

    def get_variables(self):
        return self._variables

    def evaluate(self, variables):
        given = iter(variables)
        library = Library(
            variable=lambda *_, **__: next(given),
            named=lambda each, *_: each,
            log=lambda each: maingopy.log(maingopy.pos(each)),
            exp=maingopy.exp,
            sqrt=lambda each: maingopy.sqrt(maingopy.pos(each)),
            erfc=maingopy.erfc,
        )
        value, rooms = self._formulation(library)
        result = maingopy.EvaluationContainer()
        result.objective = -value
        result.ineq = [-room for room in rooms]
        return result


_MAINGO_SETTINGS = {
    "loggingDestination": maingopy.LOGGING_NONE,
    "writeResultFile": 0,
    "epsilonA": 1e-9,
    "maxTime": TIME_LIMIT,
    "confirmTermination": 0,
}
_MAINGO_LEAN = {
    "PRE_maxLocalSearches": 1,
    "PRE_obbtMaxRounds": 0,
    "BAB_alwaysSolveObbt": 0,
    "UBP_solverPreprocessing": maingopy.UBP_SOLVER_SLSQP,
    "UBP_solverBab": maingopy.UBP_SOLVER_EVAL,
}


def by_maingo(formulation, group, gap, lean):
    model = _MaingoModel(formulation, group)
    solver = maingopy.MAiNGO(model)
    settings = _MAINGO_SETTINGS | {"epsilonR": gap} | (_MAINGO_LEAN if lean else {})
    for name, value in settings.items():
        solver.set_option(name, float(value))
    status = solver.solve()
    has_point = status in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT)
    found = -solver.get_objective_value() / math.log(2) if has_point else 0.0
    return Answer(found, status == maingopy.GLOBALLY_OPTIMAL)


def ways(rival, model):
    """Each formulation under each of a rival's settings, as functions of a group and a gap."""
    if (rival, model) == ("SCIP", "short_packets"):  # it has no error function
        return []
    solve = {"SCIP": by_scip, "MAiNGO": by_maingo}[rival]
    return [
        partial(solve, formulation, lean=lean)
        for formulation in FORMULATIONS[model]
        for lean in (True, False)
    ]
