"""The reference groups of the larger example models."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from problems import Group

ROOT = Path(__file__).parents[1]


class Family(NamedTuple):
    """Groups of one model and size, as a flat batch, with their optima."""

    name: str
    groups: Group
    optimum: np.ndarray


def families():
    alike = {}
    for line in (ROOT / "tests/cases/large.jsonl").read_text(encoding="utf-8").splitlines():
        case = json.loads(line)
        is_weighted = set(case["group"]["weight"]) != {1}
        key = case["model"], len(case["group"]["gain"]), is_weighted
        alike.setdefault(key, []).append(case)
    return [_family(*key, cases) for key, cases in alike.items()]


def _family(model, users, is_weighted, cases):
    given = [case["group"] for case in cases]
    fields = {name: np.array([each[name] for each in given]) for name in given[0] if name != "data"}
    fields["r_min"] = fields["r_min"][:, None] * np.ones(users)
    data = {name: [each["data"][name] for each in given] for name in given[0].get("data", ())}
    groups = Group(str(ROOT / "examples/models" / model), **fields, data=data)
    name = f"`{groups.model.name}`, {users} users" + (", weights" if is_weighted else "")
    return Family(name, groups, np.array([case["value"] for case in cases]))
