"""The methods of a study: the user's, the optimum, the baselines, and further models' optima."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from bench.harness.execution.jobs import time_once
from bench.harness.execution.method import Method, combine, gather_all, methods_of
from bench.harness.execution.user_code import Code, Given
from bench.harness.execution.user_methods import Answers, ask
from problems import Cell
from problems.checks import BadInput, Floats, Indices, Numbers, check_switch
from solvers import Plan
from solvers.cell.baselines import OMA, Baseline, baselines_for
from solvers.cell.pairings import BEST_PAIRING
from solvers.cell.pairings.registry import default_pairing
from solvers.evaluation.service import Service, applied, as_planned, oma
from solvers.subchannel.backend import Unsupported
from solvers.subchannel.registry import backend_for

OPTIMUM = "optimum"

# One method, a list of them, or a dictionary whose keys are their names.
MethodChoice = Given | Iterable[Given] | Mapping[str, Given] | None


class Block(NamedTuple):
    """The cells of some trials, from the trial `first` on.

    Attributes:
        estimated: The cells that a method is given. Without channel errors, they are the `true`.
        under_other_models: The same draws under each further model, by the name of its optimum.
    """

    true: Cell
    estimated: Cell
    first: int
    under_other_models: Mapping[str, Cell] = MappingProxyType({})


class Conditions(NamedTuple):
    """What is the same for every method on a block. The watts are for the energy efficiency."""

    seed: int
    time_limit: float
    noise_watts: float
    circuit_watts: Numbers


class MethodRun(NamedTuple):
    """What a method's users got in each cell of a block.

    Attributes:
        answers: Its plans. The baseline OMA makes none.
        solves_the_same: Whether it planned for the true cells, unchanged, as the optimum does.
        other_cells: The cells that it solved, if they have another model than the block's.
    """

    service: Service
    seconds: Floats
    answers: Answers | None = None
    solves_the_same: bool = False
    other_cells: Cell | None = None


@dataclass(frozen=True)
class StudyMethod:
    """Anything that gets a curve in the figures, under its `name` in summary.csv."""

    name: str

    @property
    def codes(self) -> tuple[Code, ...]:
        """The solver, pairing or planner that it calls."""
        return ()

    def check(self, block: Block) -> None:
        """Raise `Unsupported`, without any work, if it cannot run on cells like these."""

    def for_cells(self, cells: range) -> "StudyMethod":
        """Give the part of it that a job needs for these cells."""
        return self

    def run(self, block: Block, conditions: Conditions) -> MethodRun:
        """Plan a block's cells, and work out what their users really get."""
        raise NotImplementedError


@dataclass(frozen=True)
class Planning(StudyMethod):
    """A method that makes plans.

    Attributes:
        knows_truth: Whether it is given the true channel, and not the estimates.
        changes: Arguments of `Cell` that it plans with in place of the block's.
    """

    method: Method
    knows_truth: bool = False
    changes: tuple[tuple[str, Any], ...] = ()

    @property
    def codes(self) -> tuple[Code, ...]:
        return self.method.codes

    def check(self, block: Block) -> None:
        pairing = self.method.traits
        self.method.check(block.true.users)
        # No code of a user's may run here, so a built-in solver is asked in its place.
        pairing.check_cells(block.true, backend_for(pairing.solver or "exact"))

    def run(self, block: Block, conditions: Conditions) -> MethodRun:
        """Let the method plan for the cells that it knows, and carry its plans out in the true."""
        known = block.true if self.knows_truth else block.estimated

        def delivered(index: Indices, plan: Plan) -> tuple[Indices, Floats]:
            """Give the users served and the value of an iterative method's intermediate plans."""
            if known is block.true:
                service = as_planned(known[index], plan)
            else:
                service = applied(block.true[index], known[index], plan)
            return service.users_served, service.value

        cells = replace(known, **dict(self.changes)) if self.changes else known
        seed = conditions.seed
        answers = ask(self.method, cells, block.first, seed, conditions.time_limit, delivered)
        result = run_of(block._replace(estimated=known), answers)
        return result._replace(solves_the_same=False) if self.changes else result


class Oma(StudyMethod):
    """Orthogonal access in the cooperative pair's cell. It has a formula, and makes no plan."""

    def run(self, block: Block, conditions: Conditions) -> MethodRun:
        service, seconds = time_once(lambda: oma(block.true, block.estimated))
        return MethodRun(service, np.full(block.true.shape, seconds / len(service.rates)))


class OtherOptimum(StudyMethod):
    """The optimum of a further model, on the same draws."""

    def check(self, block: Block) -> None:
        optimum().check(self._under_its_model(block))

    def run(self, block: Block, conditions: Conditions) -> MethodRun:
        posed = self._under_its_model(block)
        result = optimum().run(posed, conditions)
        return result._replace(solves_the_same=False, other_cells=posed.true)

    def _under_its_model(self, block: Block) -> Block:
        cells = block.under_other_models[self.name]
        return Block(cells, cells, block.first)


def optimum() -> Planning:
    """Make the method that all others are measured against."""
    return Planning(OPTIMUM, Method.of("exact", BEST_PAIRING), knows_truth=True)


def run_of(block: Block, answers: Answers) -> MethodRun:
    """Work out what plans that were made for the estimated cells give in the true ones."""
    knew_truth = block.estimated is block.true
    true = block.true
    plan = answers.plan
    service = as_planned(true, plan) if knew_truth else applied(true, block.estimated, plan)
    if answers.failures:
        has_failed = np.isin(np.arange(len(service.rates)), list(answers.failures))
        service = service.only(~has_failed)
    return MethodRun(service, answers.seconds, answers, solves_the_same=knew_truth)


class Asked(NamedTuple):
    """The solvers, pairings and planners that the user named."""

    solver: list[Code]
    pairing: list[Code]
    planner: list[Code]

    @classmethod
    def of(cls, solver: MethodChoice, pairing: MethodChoice, planner: MethodChoice) -> "Asked":
        return cls(
            gather_all(solver, "solver"),
            gather_all(pairing, "pairing"),
            gather_all(planner, "planner"),
        )

    def names(self) -> dict[str, list[str]]:
        """List them as they were typed, for run.json."""
        return {kind: [code.text for code in codes] for kind, codes in self._asdict().items()}

    def methods(self, group_size: int, assign: bool) -> list[StudyMethod]:
        """Put each solver under each pairing, and add the planners.

        With `assign`, we choose the subchannels of a user's pairs.
        """
        series = combine(self.solver, self.pairing, default_pairing(group_size))
        methods = methods_of(series, self.planner)
        return [Planning(method.name, replace(method, assign=assign)) for method in methods]


class Methods(NamedTuple):
    """All the methods of a study. Each is compared with the optimum.

    Attributes:
        featured: Those that were asked for, or else the first baseline. They are also compared
            with each baseline.
        baselines: With the further models' optima at their end.
    """

    everyone: list[StudyMethod]
    featured: list[str]
    baselines: list[str]

    @classmethod
    def of(
        cls,
        asked: Sequence[StudyMethod],
        baselines: Sequence[StudyMethod],
        other_optima: Iterable[str] = (),
    ) -> "Methods":
        """Put them in the order of summary.csv, each once, and refuse two of one name."""
        all_baselines = [*baselines, *map(OtherOptimum, other_optima)]
        by_name: dict[str, StudyMethod] = {}
        for method in (*asked, optimum(), *all_baselines):
            if _identity(by_name.setdefault(method.name, method)) != _identity(method):
                raise BadInput(
                    f"two methods are called {method.name}: give yours in a dictionary, "
                    "under another name"
                )
        featured = [method.name for method in asked or baselines[:1]]
        return cls(list(by_name.values()), featured, [method.name for method in all_baselines])

    @property
    def codes(self) -> list[Code]:
        return [code for method in self.everyone for code in method.codes]

    def record(self) -> dict[str, list[str]]:
        """List their names, for run.json."""
        return {
            "methods": [method.name for method in self.everyone],
            "featured": self.featured,
            "baselines": self.baselines,
        }

    def labels(self) -> dict[str, str]:
        """Label each method that came in a dictionary with its key."""
        named = [each.name for each in self.everyone if any(code.is_named for code in each.codes)]
        return {name: name for name in named}


def _identity(method: StudyMethod) -> object:
    """Give what tells two methods of one name apart. A baseline may also be asked for."""
    if not isinstance(method, Planning):
        return type(method)
    codes = [(code.typed, code.function_digest) for code in method.codes]
    return codes, method.knows_truth, method.changes


def check_can_run(methods: Methods, samples: Sequence[Block], named: Iterable[str]) -> None:
    """Refuse, before any work, a study that could not give what was asked of it.

    Args:
        samples: A block for each kind of cell in the study. Each must have its optimum.
        named: The methods that the user named. Each must be able to run on some of the blocks.
    """
    for method in methods.everyone:
        refusals = [reason for block in samples if (reason := _refusal(method, block))]
        is_an_optimum = method.name == OPTIMUM or isinstance(method, OtherOptimum)
        if refusals and is_an_optimum:
            raise refusals[0]
        if len(refusals) == len(samples) and method.name in named:
            raise BadInput(f"{method.name} would be skipped in every cell: {refusals[0]}")


def _refusal(method: StudyMethod, block: Block) -> Unsupported | None:
    """Give the reason why a method cannot run on cells like a block's, or None if it can."""
    try:
        method.check(block)
    except Unsupported as reason:
        return reason
    return None


def chosen_baselines(
    cells: Sequence[Cell], names: str | Iterable[str] | None, no_baselines: bool
) -> list[StudyMethod]:
    """Give the usual baselines for cells like these, or only those that are named."""
    if check_switch("no_baselines", no_baselines):
        if names is not None:
            raise BadInput("--baselines does not go with --no-baselines; give one of them")
        return []
    usual = baselines_for(cells)
    if isinstance(names, str):
        names = [names]
    wanted = usual if names is None else names
    # The optima are run in any case.
    others = [name for name in dict.fromkeys(wanted) if str(name).partition("[")[0] != OPTIMUM]
    return [_baseline(name, usual) for name in others]


def _baseline(name: str, usual: Mapping[str, Baseline | None]) -> StudyMethod:
    """Make one of the `usual` baselines, or any built-in SOLVER/PAIRING."""
    if name == OMA and name in usual:
        return Oma(name)
    baseline = usual.get(name)
    if baseline is None:
        if not isinstance(name, str) or name.count("/") != 1 or ":" in name:
            raise BadInput(
                f"--baselines {name}: they are {', '.join(usual)}, "
                "or any other built-in SOLVER/PAIRING"
            )
        solver, pairing = name.split("/")
        baseline = Baseline(solver, pairing)
    return Planning(name, Method.of(baseline.solver, baseline.pairing), changes=baseline.changes)
