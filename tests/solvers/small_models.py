"""Small models for the tests of judging, and those of the reference cases."""

from pathlib import Path

import numpy as np

from problems import Group, Outcome, model
from problems.group import flat_groups
from problems.models.user_model import load_model

ROOT = Path(__file__).parents[2]


def example(name):
    return load_model(f"{ROOT}/examples/models/{name}.py:{name}")


def awkward(name):
    """Load a model with a pole, a 0/0, an overflow or the like. Options go in brackets."""
    return load_model(f"{ROOT}/tests/cases/faults/models.py:{name}")


def batch_of(stated, count=1, gain=(2, 1), r_min=0, **fields):
    """Make a flat batch of so many equal groups."""
    gains = np.tile(gain, (count, 1))
    return flat_groups(Group(stated, gain=gains, p_bs=1, r_min=r_min, **fields))


@model(users=2, variables={"x": (0, 1)})
def capped(group, x):
    return Outcome([x, np.sqrt(1 - x)], value=x, require=[group.gain[0] * x <= group.gain[1]])


@model(users=2, variables={"x": (-1, 1)}, minimize=True)
def either(group, x):
    return [Outcome([1, 1], value=np.log(x)), Outcome([2, 2], value=-2 - x, require=[x <= 0.5])]
