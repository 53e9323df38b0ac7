"""All that has a curve: the optimum, the methods and the baselines."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bench.harness.execution.jobs import time_once
from bench.harness.execution.method import Method, combine, gather_all, methods_of
from bench.harness.execution.user_code import Code, Given
from bench.harness.execution.user_methods import Answers, ask
from problems import Cell
from problems.checks import BadInput, Floats, Indices, check_switch
from solvers import Plan
from solvers.cell.baselines import OMA, Baseline, baselines_for
from solvers.cell.pairings import BEST_PAIRING
from solvers.cell.pairings.registry import default_pairing, pairing_for
from solvers.evaluation.service import Service, applied, as_planned, oma
from solvers.subchannel.registry import backend_for

OPTIMUM = "optimum"

# One, a list, or a dictionary whose keys are their names.
Methods = Given | Iterable[Given] | Mapping[str, Given] | None


class Block(NamedTuple):
    """Some trials, from `first` on: their cells, and those that methods are handed."""

    true: Cell
    handed: Cell
    first: int


class Rules(NamedTuple):
    """What is the same for every contender. The watts are for the energy efficiency."""

    seed: int
    time_limit: float
    noise_watts: float
    circuit_watts: float


class Played(NamedTuple):
    """What a contender's users got in each cell of a block. OMA makes no plan, and so has no `answers`.

    It `solves_the_same` problem as the optimum if it planned for the true cells, unchanged.
    """

    service: Service
    seconds: Floats
    answers: Answers | None = None
    solves_the_same: bool = False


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
class MethodContender(Contender):
    """One that makes plans. With `knows_truth` it is told the true channel. It plans for cells with these `changes`."""

    method: Method
    knows_truth: bool = False
    changes: tuple[tuple[str, Any], ...] = ()

    @property
    def codes(self) -> tuple[Code, ...]:
        return self.method.codes

    def play(self, block: Block, rules: Rules) -> Played:
        told = block.true if self.knows_truth else block.handed
        cells = replace(told, **dict(self.changes)) if self.changes else told

        def delivered(index: Indices, plan: Plan) -> tuple[Indices, Floats]:
            service = (
                as_planned(told[index], plan)
                if told is block.true
                else applied(block.true[index], told[index], plan)
            )
            return service.users_served, service.value

        answers = ask(
            self.method, cells, block.first, rules.seed, rules.time_limit, delivered=delivered
        )
        outcome = played(block._replace(handed=told), answers)
        return outcome._replace(solves_the_same=False) if self.changes else outcome


class Oma(Contender):
    def play(self, block: Block, rules: Rules) -> Played:
        service, seconds = time_once(lambda: oma(block.true, block.handed))
        return Played(service, np.full(block.true.shape, seconds / len(service.rates)))


def played(block: Block, answers: Answers) -> Played:
    true, handed, plan = block.true, block.handed, answers.plan
    service = as_planned(true, plan) if handed is true else applied(true, handed, plan)
    if answers.failures:
        service = service.only(~np.isin(np.arange(len(service.rates)), list(answers.failures)))
    return Played(service, answers.seconds, answers, solves_the_same=handed is true)


class Asked(NamedTuple):
    """The methods that the user named, of each kind."""

    solver: list[Code]
    pairing: list[Code]
    planner: list[Code]

    @classmethod
    def of(
        cls, solver: Methods = None, pairing: Methods = None, planner: Methods = None
    ) -> "Asked":
        return cls(
            gather_all(solver, "solver"),
            gather_all(pairing, "pairing"),
            gather_all(planner, "planner"),
        )

    def names(self) -> dict[str, list[str]]:
        return {kind: [code.text for code in codes] for kind, codes in self._asdict().items()}

    def contenders(self, group_size: int = 2, assign: bool = False) -> list[Contender]:
        """Each solver under each pairing, and the planners. With `assign`, we choose a user's pairs' subchannels."""
        methods = methods_of(
            combine(self.solver, self.pairing, default_pairing(group_size)), self.planner
        )
        return [MethodContender(method.name, replace(method, assign=assign)) for method in methods]


class Field(NamedTuple):
    """All the contenders. The `featured` are those that were asked for, or else the first baseline.

    Each contender is held against the optimum, and the featured also against each of the `baselines`.
    """

    contenders: list[Contender]
    featured: list[str]
    baselines: list[str]

    @classmethod
    def of(cls, asked: Sequence[Contender], baselines: Sequence[Contender]) -> "Field":
        everyone: dict[str, Contender] = {}
        for each in (
            *asked,
            MethodContender(OPTIMUM, Method.of("exact", BEST_PAIRING), knows_truth=True),
            *baselines,
        ):
            if _as_run(everyone.setdefault(each.name, each)) != _as_run(each):
                raise BadInput(
                    f"two methods are called {each.name}: give yours in a dictionary, under another name"
                )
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

    def own_labels(self) -> dict[str, str]:
        """A name that the user chose is the method's label too."""
        return {
            each.name: each.name
            for each in self.contenders
            if any(code.is_named for code in each.codes)
        }


def _as_run(contender: Contender) -> object:
    """What tells two contenders of one name apart. A baseline may also be asked for."""
    if not isinstance(contender, MethodContender):
        return type(contender)
    return (
        [(code.typed, code.function_digest) for code in contender.codes],
        contender.knows_truth,
        contender.changes,
    )


def chosen_baselines(
    cells: Sequence[Cell], names: str | Iterable[str] | None, none: bool
) -> list[Contender]:
    """The usual ones for cells like these, or only those named. Any built-in SOLVER/PAIRING may be named."""
    for each in cells:  # without an optimum, no method could be judged
        pairing_for("optimal").check_cells(each, backend_for("exact"))
    usual = baselines_for(cells)
    if check_switch("no_baselines", none) and names is not None:
        raise BadInput("--baselines does not go with --no-baselines; give one of them")
    if none:
        return []
    if names is None:
        names = usual
    wanted = [names] if isinstance(names, str) else names
    chosen: list[Contender] = []
    for name in dict.fromkeys(name for name in wanted if name != OPTIMUM):
        if name not in usual and not (
            isinstance(name, str) and name.count("/") == 1 and ":" not in name
        ):
            raise BadInput(
                f"--baselines {name}: they are {', '.join(usual)}, or any other built-in SOLVER/PAIRING"
            )
        if name == OMA:
            chosen.append(Oma(name))
        else:
            solver, pairing, changes = usual.get(name) or Baseline(*name.split("/"))  # type: ignore[arg-type]
            chosen.append(MethodContender(name, Method.of(solver, pairing), changes=changes))
    return chosen
