"""Models that are written from a few lines of text, and groups for them."""

import numpy as np

from problems import Group

HEAD = """import functools, math, random
import numpy as np
import scipy.special
from numpy import minimum
from scipy import special, stats
from scipy.special import erfc
from scipy.stats import norm
from problems import Array, Outcome, model
calls = []
Q = norm.sf
TAILS = {"upper": norm.sf}
TABLE = np.array([1.0, 2.0, 4.0])
def lesser(values): return np.minimum(values, 0.5)
def add_to(total, more): total += more
@functools.lru_cache
def cached(x): return np.log(x)
"""
DECORATOR = '@model(users=2, variables={"a": (0, 1), "b": (0.5, 2)})'
FIRST_LINE = HEAD.count("\n") + 3


def written(folder, body, decorator=DECORATOR, arguments="group, a, b, k=0.5"):
    """Write a model with this body, which may leave it to a last line to return `x`; name it."""
    lines = [*body.splitlines(), "return Outcome(rates=[a, b], value=np.sum(x))"]
    indented = "".join(f"    {line}\n" for line in lines)
    source = f"{HEAD}{decorator}\ndef mine({arguments}):\n{indented}"
    (folder / "stated.py").write_text(source, encoding="utf-8")
    return f"{folder / 'stated.py'}:mine"


def some_groups(model, count=20):
    rng = np.random.default_rng(1)
    shape = count, model.users
    by_user = {name: rng.uniform(0.1, 3, shape) for name in ("gain", "gain_si", "weight", "r_min")}
    return Group(
        model,
        **by_user,
        gain_d2d=rng.uniform(0, 2, (*shape, model.users)),
        data={"eve": rng.normal(size=shape)},
        p_bs=rng.uniform(1, 9, count),
        p_relay_max=2,
    )
