"""How SCIP's spatial branch and bound is set up, limited and run."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real

from pyscipopt import SCIP_PARAMSETTING, Expr
from pyscipopt import Model as Scip

from problems.checks import BadInput, check_count

# SCIP cannot close a gap below its tolerance.
_NARROWEST_GAP = 1e-7
# SCIP's limits must be above 0, so this many seconds stand for none.
NO_TIME = 1e-9
_SETTINGS: dict[str, bool | float | str] = {
    # After numerical trouble SCIP retries at a thousandth of this. Asked for less than 1e-10, the
    # LP solver complains straight to the terminal.
    "numerics/feastol": 1e-7,
    "numerics/dualfeastol": 1e-7,
    "constraints/nonlinear/tightenlpfeastol": False,
    # Propagation fixes a variable once its range is under 1e-9. Through a share of 1e-7 that can
    # cut off the optimum, so it works with ranges and sides that are a little wider than they are.
    "constraints/nonlinear/varboundrelax": "a",
    "constraints/nonlinear/varboundrelaxamount": 1e-8,
    "constraints/nonlinear/conssiderelaxamount": 1e-7,
    # The embedded NLP solver costs more than the whole search, and is not safe in threads.
    "nlp/disable": True,
    # SCIP 10 can crash as it looks for symmetry.
    "misc/usesymmetry": 0,
    # Ctrl-C belongs to the caller.
    "misc/catchctrlc": False,
}


@dataclass(frozen=True)
class Limits:
    """A search ends at `gap`, at `node_limit`, or at `time_limit` in seconds.

    The gap is in the objective's unit: bit/s/Hz for our pair's rates, or a share of the value.
    """

    gap: float
    node_limit: int
    time_limit: float

    def __post_init__(self) -> None:
        check_count("node_limit", self.node_limit)
        for option in ("gap", "time_limit"):
            value = getattr(self, option)
            if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
                raise BadInput(f"{option} is {value!r}, but it must be a number above 0")

    def for_weights_over(self, weight: float) -> "Limits":
        """Narrow the gap for an objective that was divided by `weight`, as far as SCIP allows."""
        narrowed = self.gap / max(weight, 1.0)
        return replace(self, gap=max(narrowed, min(self.gap, _NARROWEST_GAP)))

    def after(self, scip: Scip) -> "Limits":
        """Take away the nodes and the time that a search has used."""
        nodes = self.node_limit - scip.getNTotalNodes()
        seconds = self.time_limit - scip.getSolvingTime()
        return replace(self, node_limit=max(nodes, 1), time_limit=max(seconds, NO_TIME))


@contextmanager
def quiet_scip() -> Iterator[Scip]:
    """Make an empty problem. It is a new one, so that no solve affects the next."""
    scip = Scip()
    scip.hideOutput()
    # On models this small, neither repays its time.
    scip.setHeuristics(SCIP_PARAMSETTING.OFF)
    scip.setPresolve(SCIP_PARAMSETTING.OFF)
    scip.setParams(_SETTINGS)
    try:
        yield scip
    finally:
        scip.freeProb()


def maximise(scip: Scip, objective: Expr, limits: Limits) -> float:
    """Run SCIP, and return its upper bound: −∞ if the problem is infeasible, and +∞ for none."""
    scip.setParam("limits/absgap", min(limits.gap, scip.infinity()))
    scip.setParam("limits/totalnodes", min(limits.node_limit, 2**62))
    scip.setParam("limits/time", min(limits.time_limit, scip.infinity()))
    scip.setObjective(objective, "maximize")
    try:
        scip.optimizeNogil()
    except Exception:  # PySCIPOpt has no narrower type for a failure of the LP solver
        return math.inf
    bound = scip.getDualbound()
    return math.copysign(math.inf, bound) if scip.isInfinity(abs(bound)) else bound
