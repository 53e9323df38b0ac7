"""A task in other words, which are equal in exact arithmetic and can be enclosed more closely.

    log(1 + a/b) = log(a + b) − log b      so that the logarithms of successive users cancel
    log a − log b ≥ r  ⇔  a − eʳ·b ≥ 0     so that most thresholds become linear

An expression is a sum of atoms, each times a constant of the group.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from solvers.subchannel.branch import constants
from solvers.subchannel.branch.constants import MINUS_ONE, ONE, Constant, Factor
from solvers.subchannel.branch.signs import Known
from solvers.subchannel.branch.task import SearchTask

# Pairs of an atom's number and its constant, sorted and without zeros.
Sum = tuple[tuple[int, Constant], ...]
UNIT = 0  # the atom 1
_MOST_LOGS = 12  # in a sum whose pairs are looked through


class Atom(NamedTuple):
    """The "unit", a "variable" with its `number`, or an operation on `args`.

    Beside the graph's operations there are "inverse", "two-sided div", and "same", which keeps a sum in one piece.
    """

    op: str
    args: tuple[Sum, ...] = ()
    number: int = 0


def total(terms: Iterable[tuple[int, Constant]]) -> Sum:
    sums: dict[int, Constant] = {}
    for atom, constant in terms:
        sums[atom] = constants.total(sums[atom] + constant) if atom in sums else constant
    return tuple(sorted(term for term in sums.items() if term[1]))


def scaled(expression: Sum, factor: Constant) -> Sum:
    return total((atom, constants.product(constant, factor)) for atom, constant in expression)


def as_constant(expression: Sum) -> Constant | None:
    """None if it holds a variable."""
    if any(atom != UNIT for atom, _ in expression):
        return None
    return expression[0][1] if expression else constants.ZERO


class Rewriting:
    """The `caps` and `constraints` of a task, as sums of `atoms`. Those in `finite` are so at every valid point,
    and so are the sums in `not_negative`.
    """

    def __init__(self, task: SearchTask) -> None:
        self.atoms = [Atom("unit")]
        self.finite: set[int] = set()
        self._task = task
        self._numbers = {self.atoms[0]: UNIT}
        self.not_negative: set[Sum] = set()
        self._positive: set[Sum] = set()
        self._sums: dict[int, Sum] = {}
        pieces = [*task.caps, *task.constraints]
        self._finite_in_a_piece = task.finite_with(pieces)
        for node in task.below(pieces):
            self._sums[node] = self._translated(node)
            if task.sign(node) == 1:
                self.not_negative.update((self._sums[node], self._with_ratios(self._sums[node])))
            if task.range(node)[0] > 0:
                self._positive.add(self._sums[node])
        self.caps = [self._with_ratios(self._sums[node]) for node in task.caps]
        self.constraints = [self._straightened(self._sums[node]) for node in task.constraints]

    def _atom(self, op: str, *args: Sum, number: int = 0, finite: bool = False) -> Sum:
        atom = Atom(op, args, number)
        if atom not in self._numbers:
            self._numbers[atom] = len(self.atoms)
            self.atoms.append(atom)
        if finite:
            self.finite.add(self._numbers[atom])
        return ((self._numbers[atom], ONE),)

    def _translated(self, node: int) -> Sum:
        op, places, number = self._task.nodes[node]
        args, finite = [self._sums[place] for place in places], node in self._task.finite
        match op:
            case "constant":
                return total([(UNIT, constants.number(number))])
            case "fixed" if self._task.kind(node) == Known.ZERO:
                return ()
            case "fixed":
                return ((UNIT, constants.symbol(Factor("fixed", int(number)))),)
            case "variable":
                return self._atom(op, number=int(number))
            case "add":
                return self._sum(*args)
            case "sub":
                return self._sum(args[0], scaled(args[1], MINUS_ONE))
            case "neg":
                return scaled(args[0], MINUS_ONE)
            case "mul":
                return self._product(*args)
            case "div" if not args[0]:
                return ()
            case "div" if divisor := as_constant(args[1]):
                return scaled(args[0], constants.inverse(divisor))
            case "div" if not (finite or self._task.is_one_sided(places[1])):
                return self._atom("two-sided div", *args)
            case "log" | "log1p":
                return self._logarithm(
                    args[0] if op == "log" else total((*args[0], (UNIT, ONE))), node
                )
            case "abs" if self._task.sign(places[0]) == 1:
                return args[0]
        return self._atom(op, *map(self._with_ratios, args), finite=finite)

    def _sum(self, first: Sum, second: Sum) -> Sum:
        """What cancels here leaves its rounding in the judge's sum, as in all received power less one's own.

        Logarithms and plain shares are too small for that to matter.
        """
        weights = {
            (atom, monomial): weight for atom, constant in first for monomial, weight in constant
        }
        noise = [
            (atom, constants.product(((monomial, weight),), constants.symbol(Factor("noise"))))
            for atom, constant in second
            for monomial, weight in constant
            if weight * weights.get((atom, monomial), 0) < 0 and self.atoms[atom].op != "log"
            if self.atoms[atom].args or monomial or abs(weight) > 2
        ]
        return total((*first, *second, *noise))

    def _product(self, first: Sum, second: Sum) -> Sum:
        for one, other in ((first, second), (second, first)):
            if (factor := as_constant(one)) is not None:
                return scaled(other, factor)
        (a, first), (b, second) = (
            _common_factor(self._with_ratios(first)),
            _common_factor(self._with_ratios(second)),
        )
        atom = (
            self._atom("square", first)
            if first == second
            else self._atom("mul", *sorted((first, second)))
        )
        return scaled(atom, constants.product(a, b))

    def _logarithm(self, argument: Sum, node: int) -> Sum:
        if as_constant(argument) == ONE:
            return ()
        fraction, finite = self._as_fraction(argument), node in self._finite_in_a_piece
        if fraction and (finite or fraction[1] in self._positive):
            self.not_negative.update(fraction)
            top, bottom = (self._atom("log", part, finite=finite) for part in fraction)
            return total(top + scaled(bottom, MINUS_ONE))
        self.not_negative.add(argument)
        return self._atom("log", argument, finite=node in self._task.finite)

    def _as_fraction(self, expression: Sum) -> tuple[Sum, Sum] | None:
        """Over its one denominator, if it has just one, and that is never negative."""
        bottoms = {
            self.atoms[atom].args[1] for atom, _ in expression if self.atoms[atom].op == "div"
        }
        if len(bottoms) != 1 or not bottoms <= self.not_negative:
            return None
        bottom = bottoms.pop()
        top: list[tuple[int, Constant]] = []
        for atom, constant in expression:
            op, args, _ = self.atoms[atom]
            top += scaled(
                args[0] if op == "div" else self._product(((atom, ONE),), bottom), constant
            )
        return self._factored(total(top)), bottom

    def _factored(self, expression: Sum) -> Sum:
        """With x·k + (1 − x)·k as k, and likewise wherever a shared factor lets a variable cancel."""
        products = [
            (atom, constant) for atom, constant in expression if self.atoms[atom].op == "mul"
        ]
        for shared in dict.fromkeys(
            factor for atom, _ in products for factor in self.atoms[atom].args
        ):
            sharing = [
                (atom, constant) for atom, constant in products if shared in self.atoms[atom].args
            ]
            others = [
                term
                for atom, constant in sharing
                for term in scaled(
                    self.atoms[atom].args[self.atoms[atom].args[0] == shared], constant
                )
            ]
            if {atom for atom, _ in others} - {atom for atom, _ in total(others)} - {UNIT}:
                rest = tuple(term for term in expression if term not in sharing)
                return self._factored(total(rest + self._product(total(others), shared)))
        return expression

    def _with_ratios(self, expression: Sum) -> Sum:
        """With each difference of two like logarithms as one logarithm."""
        logs = [(atom, weight) for atom, weight in expression if self.atoms[atom].op == "log"]
        for (top, weight), (bottom, other) in permutations(
            logs if len(logs) <= _MOST_LOGS else [], 2
        ):
            signs = self._sign(weight), self._sign(other)
            if signs == (1, -1) and (
                ratio := self._log_of_ratio(*self.atoms[top].args, *self.atoms[bottom].args)
            ):
                nothing = total((*scaled(ratio, MINUS_ONE), (top, ONE), (bottom, MINUS_ONE)))
                return self._with_ratios(total(expression + scaled(nothing, other)))
        return expression

    def _log_of_ratio(self, top: Sum, bottom: Sum) -> Sum | None:
        """log(1 + a·x) − log(1 + b·x) is log1p((a/b − 1)·t), where t = 1 − 1/(1 + b·x).

        That shows it to be nearly flat at a high SNR, and never above 0 if a < b. Two steep logarithms show neither.
        """
        signals = [total((*each, (UNIT, MINUS_ONE))) for each in (top, bottom)]
        if as_constant(top) is not None or as_constant(bottom) is not None:
            return None
        (a, x), (b, y) = map(_common_factor, signals)
        if x != y:
            return None
        t = total(((UNIT, ONE), *scaled(self._atom("inverse", bottom), MINUS_ONE)))
        if signals[1] in self.not_negative:
            self.not_negative.add(t)
        excess = constants.total(constants.product(a, constants.inverse(b)) + MINUS_ONE)
        return self._atom("log1p", scaled(self._atom("same", t), excess))

    def _straightened(self, room: Sum) -> Sum:
        """Something that is at least 0 wherever `room` is, with fewer logarithms and divisions."""
        room = self._without_logarithms(room) or room
        fraction = self._as_fraction(room)
        return fraction[0] if fraction else room

    def _without_logarithms(self, room: Sum) -> Sum | None:
        """For c·log a − c·log b + offset, where either logarithm may be missing."""
        terms = [(self.atoms[atom], constant) for atom, constant in room if atom != UNIT]
        if not terms or any(
            atom.op != "log" or not self._sign(constant) for atom, constant in terms
        ):
            return None
        sides = {self._sign(constant): atom.args[0] for atom, constant in terms}
        sizes = {
            constants.product(constant, constants.number(self._sign(constant)))
            for _, constant in terms
        }
        if len(sides) != len(terms) or len(sizes) != 1:
            return None
        needed = constants.product(
            dict(room).get(UNIT, ()), constants.product(constants.inverse(*sizes), MINUS_ONE)
        )
        ratio = constants.product(constants.symbol(Factor("exp", of=needed)), MINUS_ONE)
        return total(sides.get(1, ((UNIT, ONE),)) + scaled(sides.get(-1, ((UNIT, ONE),)), ratio))

    def _sign(self, constant: Constant) -> int:
        """Of a single product, and 0 if it is not known. One that turns out to be 0 has no finite inverse."""
        if len(constant) != 1:
            return 0
        monomial, weight = constant[0]
        sign = 1 if weight > 0 else -1
        for op, node, of in monomial:
            sign *= (
                self._task.sign(self._task.node("fixed", number=node))
                if op == "fixed"
                else self._sign(of)
            )
        return sign


def _common_factor(expression: Sum) -> tuple[Constant, Sum]:
    """What all its terms share, and the rest. That makes the products of x with k and with 2·k one atom."""
    monomials = [Counter(monomial) for _, constant in expression for monomial, _ in constant]
    shared = monomials[0]
    for monomial in monomials:
        shared = shared & monomial
    size = abs(expression[0][1][0][1])

    def divided(constant: Constant) -> Constant:
        return constants.total(
            (tuple(sorted((Counter(m) - shared).elements())), w / size) for m, w in constant
        )

    return ((tuple(sorted(shared.elements())), size),), tuple(
        (atom, divided(each)) for atom, each in expression
    )
