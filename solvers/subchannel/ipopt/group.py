"""A user's model as a Pyomo model for Ipopt."""

from functools import lru_cache

import pyomo.core as pyo

from solvers.subchannel.ipopt.bridge import OPTIONS, IpoptBridge
from solvers.subchannel.numerical.local import ROOM, Generated, Local, shortfall

_FUNCTIONS = {
    "log": pyo.log,
    "exp": pyo.exp,
    "expm1": lambda x: pyo.exp(x) - 1,
    "power": pow,
    "capped": lambda share, _: share,  # Ipopt stays inside the bounds
}


def descend(local: Local) -> list[float]:
    numbers = [local.penalty, *local.factors.tolist(), *local.lower, *local.upper, *local.numbers]
    bridge = _bridge(local.source, len(local.start), len(local.factors), len(numbers))
    first = local.rows_at(local.start)
    start = [*local.start, shortfall(first[0]) if first else 0.0]
    [end] = bridge.solve({f"given[{at}]": number for at, number in enumerate(numbers)}, [start])
    return end[:-1]


@lru_cache(maxsize=64)
def _bridge(source: Generated, variables: int, rows: int, numbers: int) -> IpoptBridge:
    m = pyo.ConcreteModel()
    m.given = pyo.Param(range(numbers), mutable=True, initialize=0.5)
    given = iter(m.given.values())
    penalty = next(given)
    factors, lower, upper = (
        [next(given) for _ in range(count)] for count in (rows, variables, variables)
    )
    m.x = pyo.Var(range(variables), bounds=lambda _, at: (lower[at], upper[at]), initialize=0.5)
    m.shortfall = pyo.Var(bounds=(0, None), initialize=0.0)
    aim, *margins = source.rows_from(list(m.x.values()), list(given), _FUNCTIONS)
    m.margins = pyo.ConstraintList()
    for factor, margin in zip(factors[1:], margins, strict=True):
        m.margins.add(factor * margin + m.shortfall >= ROOM)
    m.loss = pyo.Objective(expr=penalty * m.shortfall - factors[0] * aim)
    return IpoptBridge(m, OPTIONS)
