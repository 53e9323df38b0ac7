"""The reference groups of the four example models."""

import json
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from problems import Group
from problems.models.user_model import load_model

ROOT = Path(__file__).parents[2]
GAP = 2e-5


class Case(NamedTuple):
    """`value` is None for a group that cannot be served."""

    group: Group
    value: float | None


@cache
def example(name):
    return load_model(f"{ROOT / 'examples' / 'models' / name}.py:{name}")


@cache
def group_cases():
    cases = defaultdict(list)
    for line in map(
        json.loads,
        (ROOT / "tests" / "cases" / "models.jsonl").read_text(encoding="utf-8").splitlines(),
    ):
        if "group" in line:
            cases[line["model"]].append(
                Case(Group(example(line["model"]), **line["group"]), line["value"])
            )
    return dict(cases)


def is_right(found, case):
    if case.value is None:
        return not found.feasible
    return bool(found.feasible and abs(found.value - case.value) <= GAP * abs(case.value))
