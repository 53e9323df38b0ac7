"""A way to plan a cell: a solver under a pairing, or a planner, which is both."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, TypeVar

from bench.harness.execution.user_code import Code, Given
from problems import Cell, InnerProblem
from problems.checks import BadInput
from problems.user_code.functions import UserFunction
from solvers import Plan, solve_cell
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import pairing_for
from solvers.cell.pairings.user_defined import user_pairing
from solvers.subchannel.backend import pairwise
from solvers.subchannel.registry import backend_for

DEFAULT_SOLVER, DEFAULT_PAIRING = "exact", "hungarian"

Series = tuple[str, str]  # a solver and a pairing, as typed
Choice = TypeVar("Choice", bound=Given)


@dataclass(frozen=True)
class Method:
    """With `assign`, a user's pairs get the subchannels that the baselines' would, whatever the order of their rows."""

    solver: Code
    pairing: Code
    assign: bool = False

    @classmethod
    def of(cls, solver: Given, pairing: Given) -> "Method":
        code = Code.gather(pairing, "pairing")
        _traits(code)  # a wrong name is refused at once
        return cls(Code.gather(solver), code)

    @classmethod
    def of_planner(cls, planner: Given) -> "Method":
        code = Code.gather(planner, "planner")
        return cls(code, code)

    @property
    def is_planner(self) -> bool:
        return self.pairing.kind == "planner"

    @property
    def name(self) -> str:
        """A name that the user chose stands alone, beside the default of the other part."""
        if self.is_planner or (self.pairing.is_named and self.solver.text == DEFAULT_SOLVER):
            return self.pairing.text
        if (
            self.solver.is_named
            and self.pairing.text in (DEFAULT_PAIRING, "optimal")
            and not self.pairing.is_named
        ):
            return self.solver.text
        return f"{self.solver.text}/{self.pairing.text}"

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.pairing,) if self.is_planner else (self.solver, self.pairing)

    @property
    def traits(self) -> Pairing:
        """What the contract says of its pairing. No code of a user's is run."""
        return _traits(self.pairing)

    def check(self, users: int) -> None:
        self.traits.check(self.solver.spec.name, users)

    def call(
        self,
        cell: Cell,
        seed: int,
        before_each_pair: Callable[[], None] | None = None,
        answer: Callable[[Cell], object] | None = None,
    ) -> Callable[[], Plan]:
        """The call that is timed. A user's code runs in the process that makes it.

        `answer` stands in for the function of a user's pairing or planner.
        """
        if self.is_planner:
            return partial(
                solve_cell, cell, pairing=user_pairing(answer or self.pairing.function(), "planner")
            )
        backend = self.solver.backend()
        if before_each_pair and self.solver.engine:
            function: Any = self.solver.function().function
            backend = backend_for(
                UserFunction(
                    replace(function, after_each_call=before_each_pair), self.solver.spec.options
                )
            )
        elif before_each_pair and backend.propose_one:
            backend = replace(
                backend,
                solve=pairwise(partial(_after, before_each_pair, backend.propose_one)).solve,
            )
        pairing = self.pairing.built_in or user_pairing(
            answer or self.pairing.function(), assign=self.assign
        )
        return partial(solve_cell, cell, backend, pairing, seed=seed)


def _traits(pairing: Code) -> Pairing:
    return pairing_for(pairing.built_in) if pairing.built_in else user_pairing(pairing.text)


def _after(
    first: Callable[[], None], propose: Callable[[InnerProblem], object], pair: InnerProblem
) -> object:
    first()
    return propose(pair)


def gather_all(
    methods: Given | Iterable[Given] | Mapping[str, Given] | None, kind: str
) -> list[Code]:
    """From none, one, a list, or a dictionary whose keys are their names."""
    if isinstance(methods, Mapping):
        return [Code.gather(method, kind, name) for name, method in methods.items()]
    if isinstance(methods, str) or callable(methods) or not isinstance(methods, Iterable):
        return [] if methods is None else [Code.gather(methods, kind)]
    codes = list(dict.fromkeys(Code.gather(method, kind) for method in methods))
    names = [code.text for code in codes]
    if twice := [name for name in names if names.count(name) > 1]:
        raise BadInput(
            f"two {kind}s are called {twice[0]}: give them as a dictionary, whose keys are then their names"
        )
    return codes


def combine(
    solvers: Sequence[Choice], pairings: Sequence[Choice], default_pairing: str = DEFAULT_PAIRING
) -> list[tuple[Choice | str, Choice | str]]:
    """Each solver under each pairing that can take it. Either list may be empty, and then stands for the default."""
    asked: Sequence[Choice | str] = [default_pairing] if solvers and not pairings else pairings
    rules = {Code.gather(each, "pairing"): each for each in asked}
    needs = {rule: _traits(rule).solver for rule in rules}
    if not solvers:
        return [(needed or DEFAULT_SOLVER, rules[rule]) for rule, needed in needs.items()]
    named = [(solver, Code.gather(solver).spec.name) for solver in solvers]
    series = [
        (solver, rule)
        for (solver, name), rule in product(named, rules)
        if needs[rule] in (None, name)
    ]
    taken = {rule for _, rule in series}
    if unmet := [rule for rule in rules if rule not in taken]:
        raise BadInput(f"the {unmet[0]} needs --solver {needs[unmet[0]]}")
    return [(solver, rules[rule]) for solver, rule in series]


def methods_of(
    series: Sequence[tuple[Given, Given]], planners: Sequence[Given] = ()
) -> list[Method]:
    return [*(Method.of(*each) for each in series), *map(Method.of_planner, planners)]
