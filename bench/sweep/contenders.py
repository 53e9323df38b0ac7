"""All that has a curve: the optimum, the methods, and the two baselines that solve other problems."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bench.harness.execution.guests import Answers, ask
from bench.harness.execution.jobs import time_once
from bench.harness.execution.method import Method, Series, combine, methods_of
from bench.harness.execution.own_code import Code
from bench.harness.plans import BEST_PAIRING
from bench.sweep.service import Service, applied, as_planned, oma
from problems import Cell
from problems.checks import Floats

OPTIMUM = "optimum"
BASELINE_SERIES: list[Series] = [
    *(("exact", pairing) for pairing in ("hungarian", "nested", "random")),
    *((solver, "nested") for solver in ("fixed", "fixed[relay=0]")),
]


class Block(NamedTuple):
    """Some trials, from `first` on: their cells, those that methods are handed, and any places of the users."""

    true: Cell
    handed: Cell
    position: Floats | None
    first: int


class Rules(NamedTuple):
    """`point` only tells one point's mishaps from another's."""

    seed: int
    time_limit: float
    noise_watts: float
    circuit_watts: float
    point: str = ""


class Played(NamedTuple):
    service: Service
    seconds: Floats
    answers: Answers | None = None


@dataclass(frozen=True)
class Contender:
    name: str

    @property
    def codes(self) -> tuple[Code, ...]:
        return ()

    def for_cells(self, cells: range) -> "Contender":
        """What is sent with a block of these cells."""
        return self

    def play(self, block: Block, rules: Rules) -> Played:
        raise NotImplementedError


@dataclass(frozen=True)
class Planning(Contender):
    method: Method
    knows_truth: bool = False
    changes: dict[str, str] = field(default_factory=dict)

    @property
    def codes(self) -> tuple[Code, ...]:
        return self.method.codes

    def play(self, block: Block, rules: Rules) -> Played:
        told = block.true if self.knows_truth else block.handed
        cells = replace(told, **self.changes) if self.changes else told  # type: ignore[arg-type]
        answers = ask(self.method, cells, block.first, rules.seed, rules.time_limit, rules.point)
        return played(block._replace(handed=told), answers)


class Oma(Contender):
    def play(self, block: Block, rules: Rules) -> Played:
        service, seconds = time_once(lambda: oma(block.true, block.handed))
        return Played(service, np.full(block.true.shape, seconds / len(service.rates)))


def played(block: Block, answers: Answers) -> Played:
    true, handed, plan = block.true, block.handed, answers.plan
    service = as_planned(true, plan) if handed is true else applied(true, handed, plan)
    if answers.failures:
        service = service.only(~np.isin(np.arange(len(service.rates)), list(answers.failures)))
    return Played(service, answers.seconds, answers)


class Field(NamedTuple):
    """The `featured` are held against each of the `baselines` too. They are those asked for, or else one baseline."""

    contenders: list[Contender]
    featured: list[str]
    baselines: list[str]

    @classmethod
    def of(cls, asked: Sequence[Contender], with_baselines: bool) -> "Field":
        best = Method.of("exact", BEST_PAIRING)
        others = [Planning("noma", best, changes={"mode": "noma"}), Oma("oma")]
        baselines = [*planning(methods_of(BASELINE_SERIES)), *others] if with_baselines else []
        everyone = {each.name: each for each in (*asked, Planning(OPTIMUM, best, knows_truth=True), *baselines)}
        names = [[each.name for each in group] for group in (asked or baselines[:1], baselines)]
        return cls(list(everyone.values()), *names)

    @property
    def codes(self) -> list[Code]:
        return [code for each in self.contenders for code in each.codes]

    def record(self) -> dict[str, list[str]]:
        return {
            "methods": [each.name for each in self.contenders],
            "featured": self.featured,
            "baselines": self.baselines,
        }


def planning(methods: Sequence[Method]) -> list[Contender]:
    return [Planning(method.name, method) for method in methods]


def asked_for(solver: Sequence[str], pairing: Sequence[str], planner: Sequence[str]) -> list[Contender]:
    return planning(methods_of(combine(solver, pairing), planner))
