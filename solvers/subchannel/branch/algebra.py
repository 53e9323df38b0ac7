"""A task rewritten in forms that are equal in exact arithmetic, and can be enclosed more closely.

    log(1 + a/b) = log(a + b) − log b      so that the logarithms of successive users cancel
    log a − log b ≥ r  ⇔  a − eʳ·b ≥ 0     so that most thresholds become linear
    a² + b² ≤ 0  ⇔  a = b = 0              so that a squared equation is a linear one

An expression is a `Sum` of atoms, each times a constant of the group. An atom is a variable, or an
operation that is not linear. The value is the least of the caps, and a slack must be at least 0.
"""

from collections import Counter
from collections.abc import Iterable
from functools import reduce
from itertools import permutations
from operator import or_
from typing import NamedTuple

from solvers.subchannel.branch import constants
from solvers.subchannel.branch.constants import MINUS_ONE, ONE, Constant, Factor, Symbols
from solvers.subchannel.branch.signs import Known
from solvers.subchannel.branch.steps import EXP
from solvers.subchannel.branch.task import SearchTask

# Pairs of an atom's number and its constant, sorted and without zeros.
Sum = tuple[tuple[int, Constant], ...]
UNIT = 0  # the atom 1
# Limits on the work: the terms of a sum that stays open, and those whose pairs are looked through.
_MOST_TERMS = 256
_MOST_PAIRED = 12
_ADDITIVE = ("add", "sub", "neg")


class Atom(NamedTuple):
    """The "unit", a "variable" with its `number`, or an operation on `args`.

    Beside the graph's operations there are "inverse"; "rate", which is log(1 + x/y); "same", which
    keeps a sum in one piece; and "two-sided div", whose divisor may come to 0 from below, so that
    the quotient may be infinite with either sign.
    """

    op: str
    args: tuple[Sum, ...] = ()
    number: int = 0


def total(terms: Iterable[tuple[int, Constant]]) -> Sum:
    """Add up atoms with their constants."""
    sums: dict[int, Constant] = {}
    for atom, constant in terms:
        sums[atom] = constants.total(sums[atom] + constant) if atom in sums else constant
    return tuple(sorted(term for term in sums.items() if term[1]))


def scaled(expression: Sum, factor: Constant) -> Sum:
    """Multiply a sum by a constant."""
    return total((atom, constants.product(constant, factor)) for atom, constant in expression)


def as_constant(expression: Sum) -> Constant | None:
    """Give a sum as a constant, or None if it holds a variable."""
    if any(atom != UNIT for atom, _ in expression):
        return None
    return expression[0][1] if expression else constants.ZERO


class Rewriting:
    """A task as sums of `atoms`.

    Attributes:
        caps, constraints: Those of the task.
        equations: The constraints that are half of an equation.
        finite: The atoms that are finite at every valid point.
        not_negative: Sums that are at least 0 there.
        symbols: Those that its constants use.
    """

    def __init__(self, task: SearchTask) -> None:
        self.atoms = [Atom("unit")]
        self.symbols = Symbols()
        self.finite: set[int] = set()
        self.not_negative: set[Sum] = set()
        self._task = task
        self._numbers = {self.atoms[0]: UNIT}
        # For each atom, a bit for each variable that it holds.
        self._variables = [0]
        self._positive: set[Sum] = set()
        self._symbol_signs: list[int] = []
        # For the atom log(signal + noise): the atom log(noise), and the signal.
        self._rates: dict[int, tuple[int, Sum]] = {}
        self._sums: dict[int, Sum] = {}
        pieces = [*task.caps, *task.constraints]
        self._finite_in_a_piece = task.finite_with(pieces)
        for node in _without_partial_sums(task, pieces):
            expression = self._shortened(self._node_as_sum(node))
            self._sums[node] = expression
            if task.sign(node) == 1:
                self.not_negative.update((expression, self._with_ratios(expression)))
            if task.range(node)[0] > 0:
                self._positive.add(expression)
        self.caps = [self._with_ratios(self._sums[node]) for node in task.caps]
        self.constraints: list[Sum] = []
        self.equations: set[Sum] = set()
        self._slacks: set[Sum] = set()
        for node in task.constraints:
            self._add_constraint(self._sums[node], node in task.equations)

    def _add_constraint(self, slack: Sum, is_equation: bool) -> None:
        """Add the constraint slack ≥ 0, in its simplest form.

        It is also noted in `equations` if it is half of an equation, if its opposite is a
        constraint too, or if it says that squares are at most 0.
        """
        zeros = self._bases_of_squares(slack)
        for each in [side for zero in zeros for side in (zero, scaled(zero, MINUS_ONE))] or [slack]:
            self.constraints.append(self._straightened(each))
            if is_equation or zeros or scaled(each, MINUS_ONE) in self._slacks:
                self.equations.add(self.constraints[-1])
                self.equations.add(self._straightened(scaled(each, MINUS_ONE)))
            self._slacks.add(each)

    def _bases_of_squares(self, slack: Sum) -> list[Sum]:
        """List the sums that must be 0, if `slack` is minus a sum of their squares."""
        are_squares = all(
            self.atoms[atom].op == "square" and self.sign(constant, strictly=True) < 0
            for atom, constant in slack
        )
        return [self.atoms[atom].args[0] for atom, _ in slack] if are_squares else []

    def _atom(self, op: str, *args: Sum, number: int = 0, finite: bool = False) -> Sum:
        """Add an atom, unless it is there already, and give it as a sum."""
        atom = Atom(op, args, number)
        place = self._numbers.setdefault(atom, len(self.atoms))
        if place == len(self.atoms):
            self.atoms.append(atom)
            held = reduce(or_, map(self._variables_of, args), 0)
            self._variables.append(1 << number if op == "variable" else held)
        if finite:
            self.finite.add(place)
        return ((place, ONE),)

    def _variables_of(self, expression: Sum) -> int:
        """Give a bit for each variable that a sum holds."""
        return reduce(or_, (self._variables[atom] for atom, _ in expression), 0)

    def _shortened(self, expression: Sum) -> Sum:
        """Replace long constants by symbols, and a long sum by one atom.

        Otherwise a model that reuses a value could double the work with each step.
        """
        expression = tuple((atom, self.symbols.shortened(each)) for atom, each in expression)
        if len(expression) > _MOST_TERMS:
            return self._atom("same", self._with_ratios(expression))
        return expression

    def _node_as_sum(self, node: int) -> Sum:
        """Write a node as a sum, from the sums of its arguments."""
        op, places, number = self._task.nodes[node]
        if op in _ADDITIVE:
            return self._added_up(node)
        args = [self._sums[place] for place in places]
        finite = node in self._task.finite
        match op:
            case "constant":
                return total([(UNIT, constants.number(number))])
            case "fixed" if self._task.kind(node) == Known.ZERO:
                return ()
            case "fixed":
                return ((UNIT, constants.fixed_node(int(number))),)
            case "variable":
                return self._atom(op, number=int(number))
            case "mul":
                return self._product(*args)
            case "div" if not args[0]:
                return ()
            case "div" if divisor := as_constant(args[1]):
                return scaled(args[0], self.symbols.inverse(divisor))
            case "div" if not (finite or self._task.is_one_sided(places[1])):
                return self._atom("two-sided div", *args)
            case "log":
                return self._logarithm(args[0], node)
            case "log1p":
                return self._logarithm(total((*args[0], (UNIT, ONE))), node)
            case "abs" if self._task.sign(places[0]) == 1:
                return args[0]
        return self._atom(op, *map(self._with_ratios, args), finite=finite)

    def _added_up(self, top: int) -> Sum:
        """Translate a sum of many nodes at once, through its partial sums."""
        terms: list[tuple[int, Constant]] = []
        waiting = [(top, True)]
        while waiting:
            node, is_added = waiting.pop()
            op, args, _ = self._task.nodes[node]
            if node in self._sums:
                terms += self._sums[node] if is_added else scaled(self._sums[node], MINUS_ONE)
            else:
                waiting += [(arg, is_added) for arg in args[:-1]]
                waiting.append((args[-1], is_added == (op == "add")))
        return total(terms)

    def _product(self, first: Sum, second: Sum) -> Sum:
        """Multiply two sums. Their constant factors stay outside, so that like products cancel."""
        for one, other in ((first, second), (second, first)):
            if (factor := as_constant(one)) is not None:
                return scaled(other, factor)
        first_factor, first = common_factor(self._with_ratios(first))
        second_factor, second = common_factor(self._with_ratios(second))
        factors = sorted({first, second})
        atom = self._atom("mul" if len(factors) == 2 else "square", *factors)
        return scaled(atom, constants.product(first_factor, second_factor))

    def _logarithm(self, argument: Sum, node: int) -> Sum:
        """Write log(argument) for the task's `node`: of a fraction, as log(top) − log(bottom).

        That holds where the logarithm is finite, or the bottom is positive. If the bottom is a
        noise that shares no variable with the signal, the pair is noted for `_with_rates`.
        """
        if as_constant(argument) == ONE:
            return ()
        fraction = self._as_fraction(argument)
        finite = node in self._finite_in_a_piece
        if not fraction or not (finite or fraction[1] in self._positive):
            self.not_negative.add(argument)
            return self._atom("log", argument, finite=node in self._task.finite)
        self.not_negative.update(fraction)
        top, bottom = (self._atom("log", part, finite=finite) for part in fraction)
        noise = fraction[1]
        signal = total(fraction[0] + scaled(noise, MINUS_ONE))
        if noise in self._positive and not self._variables_of(signal) & self._variables_of(noise):
            self._rates[top[0][0]] = bottom[0][0], signal
        return total(top + scaled(bottom, MINUS_ONE))

    def _as_fraction(self, expression: Sum) -> tuple[Sum, Sum] | None:
        """Give a sum as a numerator and a denominator, or None.

        The sum must have just one denominator, and that must never be negative.
        """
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
        """Write x·k + (1 − x)·k as k, and so wherever a shared factor lets a variable cancel."""
        products = [term for term in expression if self.atoms[term[0]].op == "mul"]
        if len(products) > 4 * _MOST_PAIRED:
            return expression
        for shared in dict.fromkeys(arg for atom, _ in products for arg in self.atoms[atom].args):
            sharing = [term for term in products if shared in self.atoms[term[0]].args]
            others: list[tuple[int, Constant]] = []
            for atom, constant in sharing:
                first, second = self.atoms[atom].args
                others += scaled(second if first == shared else first, constant)
            if {atom for atom, _ in others} - {atom for atom, _ in total(others)} - {UNIT}:
                rest = tuple(term for term in expression if term not in sharing)
                return self._factored(total(rest + self._product(total(others), shared)))
        return expression

    def _with_ratios(self, expression: Sum) -> Sum:
        """Join each difference of two logarithms in a sum, if that is enclosed more closely."""
        logs = [(atom, weight) for atom, weight in expression if self.atoms[atom].op == "log"]
        paired = logs if len(logs) <= _MOST_PAIRED else []
        for (top, weight), (bottom, other) in permutations(paired, 2):
            if (self.sign(weight), self.sign(other)) != (1, -1):
                continue
            if ratio := self._log_of_ratio(*self.atoms[top].args, *self.atoms[bottom].args):
                # log top − log bottom − ratio is 0, and adding a multiple of it removes log bottom.
                zero = total((*scaled(ratio, MINUS_ONE), (top, ONE), (bottom, MINUS_ONE)))
                return self._with_ratios(total(expression + scaled(zero, other)))
        return self._with_rates(expression, dict(logs)) if len(logs) > 1 else expression

    def _with_rates(self, expression: Sum, logs: dict[int, Constant]) -> Sum:
        """Write log(signal + noise) − log(noise) as a rate again, if neither logarithm cancelled.

        That is done where the signal and the noise share no variable, as on interfering links.
        """
        terms = dict(expression)
        for top, weight in logs.items():
            bottom, signal = self._rates.get(top, (UNIT, ()))
            if (
                signal
                and top in terms
                and terms.get(bottom) == constants.product(weight, MINUS_ONE)
            ):
                del terms[top], terms[bottom]
                rate = self._atom("rate", signal, self.atoms[bottom].args[0])[0][0]
                terms[rate] = constants.total(terms.get(rate, ()) + weight)
        return total(terms.items())

    def _log_of_ratio(self, top: Sum, bottom: Sum) -> Sum | None:
        """Write log(1 + a·x) − log(1 + b·x) as log1p((a/b − 1)·t), where t = 1 − 1/(1 + b·x).

        That shows it to be nearly flat at a high SNR, and never above 0 if a < b. Two steep
        logarithms show neither.
        """
        if as_constant(top) is not None or as_constant(bottom) is not None:
            return None
        signals = [total((*each, (UNIT, MINUS_ONE))) for each in (top, bottom)]
        if [atom for atom, _ in signals[0]] != [atom for atom, _ in signals[1]]:
            return None
        (a, x), (b, y) = map(common_factor, signals)
        if x != y:
            return None
        t = total(((UNIT, ONE), *scaled(self._atom("inverse", bottom), MINUS_ONE)))
        if signals[1] in self.not_negative:
            self.not_negative.add(t)
        excess = constants.total(constants.product(a, self.symbols.inverse(b)) + MINUS_ONE)
        return self._atom("log1p", scaled(self._atom("same", t), excess))

    def _straightened(self, slack: Sum) -> Sum:
        """Give a sum that is at least 0 where `slack` is, with fewer logarithms and divisions."""
        slack = self._without_logarithms(slack) or slack
        fraction = self._as_fraction(slack)
        return fraction[0] if fraction else slack

    def _without_logarithms(self, slack: Sum) -> Sum | None:
        """Turn c·log a − c·log b + offset ≥ 0 into a − exp(−offset/c)·b ≥ 0, and give that sum.

        Either logarithm may be missing. The result is None if `slack` has another form.
        """
        terms = [(self.atoms[atom], constant) for atom, constant in slack if atom != UNIT]
        if not terms or any(atom.op != "log" or not self.sign(each) for atom, each in terms):
            return None
        sides = {self.sign(constant): atom.args[0] for atom, constant in terms}
        sizes = {constants.product(each, constants.number(self.sign(each))) for _, each in terms}
        if len(sides) != len(terms) or len(sizes) != 1:
            return None
        offset = dict(slack).get(UNIT, constants.ZERO)
        needed = constants.product(
            constants.product(offset, MINUS_ONE), self.symbols.inverse(*sizes)
        )
        ratio = constants.product(self.symbols.exp(needed), MINUS_ONE)
        one = ((UNIT, ONE),)
        return total(sides.get(1, one) + scaled(sides.get(-1, one), ratio))

    def sign(self, constant: Constant, strictly: bool = False) -> int:
        """Give the sign of a single product, or 0 if it is not known.

        Unless `strictly`, the product may turn out to be 0. Its inverse is then not finite, and the
        rewriting is not used.
        """
        if len(constant) != 1:
            return 0
        monomial, weight = constant[0]
        sign = 1 if weight > 0 else -1
        for factor in monomial:
            sign *= self._factor_sign(factor, strictly)
        return sign

    def _factor_sign(self, factor: Factor, strictly: bool) -> int:
        """Give the sign of one factor of a constant, or 0 if it is not known, as `sign` does.

        A symbol has the sign of its argument, but an exponential is positive. The signs of new
        symbols are noted in their order, since each may use earlier ones.
        """
        if not factor.is_symbol:
            node = self._task.node("fixed", number=factor.number)
            is_strict = self._task.kind(node) not in (Known.NOT_NEGATIVE, Known.ZERO)
            return self._task.sign(node) if is_strict or not strictly else 0
        if factor.number >= len(self._symbol_signs):
            for operation, argument in list(self.symbols.definitions)[len(self._symbol_signs) :]:
                self._symbol_signs.append(1 if operation == EXP else self.sign(argument))
        return 0 if strictly else self._symbol_signs[factor.number]


def _without_partial_sums(task: SearchTask, tops: list[int]) -> list[int]:
    """List the nodes below some, but not a sum whose only use is to be added to."""
    nodes = task.below(tops)
    uses = Counter(tops)
    added: set[int] = set()
    for node in nodes:
        op, args, _ = task.nodes[node]
        uses.update(args)
        added.update(args if op in _ADDITIVE else ())
    return [
        node
        for node in nodes
        if not (task.nodes[node].op in _ADDITIVE and node in added and uses[node] == 1)
    ]


def common_factor(expression: Sum) -> tuple[Constant, Sum]:
    """Split a sum into what all its terms share, and the rest.

    That makes the products of x with k and with 2·k one atom.
    """
    monomials = [Counter(monomial) for _, constant in expression for monomial, _ in constant]
    shared = reduce(Counter.__and__, monomials)
    size = abs(expression[0][1][0][1])

    def divided(constant: Constant) -> Constant:
        return constants.total(
            (tuple(sorted((Counter(monomial) - shared).elements())), weight / size)
            for monomial, weight in constant
        )

    factor = ((tuple(sorted(shared.elements())), size),)
    return factor, tuple((atom, divided(constant)) for atom, constant in expression)
