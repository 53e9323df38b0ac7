"""One `Outcome` of a model as a task: maximise the least of some caps, with some constraints ≥ 0.

A task is made for groups whose fixed nodes, which hold no variable, have the same signs. So it
knows those signs, and has no `where`. A minimum that the value rises with is taken apart into
pieces: log(1 + min(a, b)) is the lesser of log(1 + a) and log(1 + b). Each piece is smooth, and can
be enclosed closely. The value's pieces are the caps. A slack is the greater side of an inequality
less the smaller.
"""

import math
import sys
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import product

from problems.models.graph import Choice, Graph, Node
from problems.models.operations import OPERATIONS
from solvers.subchannel.branch.lines import Line, Region
from solvers.subchannel.branch.listings import nodes_below
from solvers.subchannel.branch.signs import RANGES, Known, Range, range_of

_MOST_PIECES = 32
# In all the lines of a task, so that the time for them does not grow with nodes times variables.
_MOST_SLOPES = 20_000
_DOMAIN_START = {op: each.domain[0] for op, each in OPERATIONS.items()} | {"pow": 0.0}
# These can be finite though an argument is not.
_HIDE_INFINITY = ("min", "max", "exp", "expm1", "tanh", "erf", "erfc", "exp1")
_MAY_BE_ZERO_OR_NOT = (Known.UNSURE, Known.NOT_NEGATIVE)


class SearchTask:
    """An outcome's nodes, as in a `Graph`. A leaf is a "constant", "fixed" or a "variable".

    Attributes:
        caps, constraints: Nodes. The value is the least cap.
        equations: Those of the constraints that are half of an equation.
        finite: The nodes that are finite at every valid point.
        region: Where the valid points lie.
        is_undefined: Whether a constant makes every point invalid.
        is_unsure: Whether a condition or an exponent may be 0 or not, so that nothing is known.
        has_infinity: Whether it reads an infinite constant.
    """

    def __init__(self, graph: Graph, choice: Choice, kinds: Mapping[int, int]) -> None:
        self.bounds = graph.bounds
        self.nodes: list[Node] = []
        self.is_unsure = False
        self._kinds = kinds
        self._numbers: dict[Node, int] = {}
        self._lines: list[Line | None] = []
        self._slopes = 0
        self._pieces: dict[tuple[int, int], list[int]] = {}
        self._ranges: list[Range] = []
        # Ranges from the box alone, before the constraints are known.
        self._free_ranges: list[Range] = []
        # Whether a min, a max or an abs lies below each node.
        self._has_kink: list[bool] = []
        # The nodes that the constraints keep from being negative.
        self._not_negative: set[int] = set()

        # Pairs of the graph's nodes, the smaller first. Node m is user m's threshold.
        inequalities = [*enumerate(choice.rates), *((c.low, c.high) for c in choice.require)]
        equations = [(each.low, each.high) for each in choice.require if each.equation]
        equations += [(high, low) for low, high in equations]
        outputs = [choice.value] if choice.power is None else [choice.value, choice.power]
        copies = self._copy(graph, [*outputs, *(node for pair in inequalities for node in pair)])
        value = self.node("neg", copies[choice.value]) if graph.minimize else copies[choice.value]
        slacks = {
            (low, high): self.node("sub", copies[high], copies[low])
            for low, high in (*inequalities, *equations)
        }
        self.region = Region(self.bounds, self._implied_lines(slacks.values()))
        tops = [value, *slacks.values(), *(copies[node] for node in outputs)]
        self.finite = self.finite_with(tops)
        used = self.below(tops)
        self.is_undefined = any(map(self._makes_all_points_invalid, used))
        self.has_infinity = any(self.kind(node) == Known.INFINITE for node in used)
        # From the leaves up, or a long sum would exhaust Python's stack.
        for node, side in product(used, (1, -1)):
            self.pieces(node, side)
        self.caps = self.pieces(value, 1)
        edges = [edge for node in used if (edge := self._edge_of_domain(node)) is not None]
        pieces = [piece for slack in (*slacks.values(), *edges) for piece in self.pieces(slack, 1)]
        # A constraint that the bounds alone imply, such as a rate of at least 0, needs no row.
        self.constraints = [
            piece for piece in dict.fromkeys(pieces) if self._free_ranges[piece][0] < 0
        ]
        self.equations = {piece for sides in equations for piece in self.pieces(slacks[sides], 1)}

    def node(self, op: str, *args: int, number: float = 0.0) -> int:
        """Give the number of a node, and add the node if it is new.

        A new node gets its entries in the lists of what is known: whether it has a kink, its line,
        and its range within the bounds. `number` is a constant's value, a variable's position, or
        the graph's number for a "fixed" node.
        """
        node = Node(op, args, number)
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            is_kink = op in ("min", "max", "abs")
            self._has_kink.append(is_kink or any(self._has_kink[arg] for arg in args))
            self._lines.append(self._line(node))
            self._free_ranges.append(self._range_from(self._free_ranges, len(self.nodes) - 1))
        return self._numbers[node]

    def kind(self, node: int) -> int | None:
        """Give the `Known` of a "fixed" node, and None for any other node."""
        op, _, number = self.nodes[node]
        return self._kinds[int(number)] if op == "fixed" else None

    def below(self, tops: Iterable[int]) -> list[int]:
        """List these nodes and all that they are made of, each after its arguments."""
        used = set(tops)
        for node in reversed(range(max(used, default=-1) + 1)):
            if node in used:
                used.update(self.nodes[node].args)
        return sorted(used)

    def finite_with(self, tops: Iterable[int]) -> set[int]:
        """Find the nodes that must be finite wherever the `tops` are.

        An argument need not be if its step can hide an infinity, as min(∞, 1) and 1/∞ do.
        """
        finite = set(tops)
        for node in reversed(self.below(finite)):
            op, args, _ = self.nodes[node]
            hides_infinity = op in _HIDE_INFINITY or (op == "pow" and self.range(args[1])[0] <= 0)
            if node in finite and not hides_infinity:
                finite.update(args[:1] if op in ("div", "pow") else args)
        return finite

    def range(self, node: int) -> Range:
        """Enclose a node over the valid points of any group. Only the signs of this are used."""
        for each in range(len(self._ranges), node + 1):
            line = self._lines[each]
            if line and line.slopes:
                low = outward(self.region.least(line), -math.inf)
                high = outward(self.region.greatest(line), math.inf)
            else:
                low, high = self._range_from(self._ranges, each)
            self._ranges.append((max(low, 0.0) if each in self._not_negative else low, high))
        return self._ranges[node]

    def sign(self, node: int) -> int:
        """Give 1 if a node is never negative, −1 if it is never positive, and otherwise 0."""
        low, high = self.range(node)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def is_one_sided(self, divisor: int) -> bool:
        """Tell whether 1/divisor has the sign of its range even at 0, where it counts as +∞."""
        low, high = self.range(divisor)
        return low > 0 or high < 0 or low == 0 < high

    def pieces(self, node: int, side: int) -> list[int]:
        """List nodes of which `node` is the least, if `side` is 1, or the greatest, if it is −1."""
        if (node, side) not in self._pieces:
            found = list(dict.fromkeys(self._taken_apart(node, side)))
            self._pieces[node, side] = found if len(found) <= _MOST_PIECES else [node]
        return self._pieces[node, side]

    def _copy(self, graph: Graph, tops: list[int]) -> dict[int, int]:
        """Copy what some nodes of the graph are made of, and give each one's new number."""
        copies: dict[int, int] = {}
        for old in nodes_below(graph, tops, lambda node: node < graph.fixed):
            op, args, number = graph.nodes[old]
            if op == "constant" and math.isfinite(number):
                copies[old] = self.node("constant", number=number)
            elif old < graph.fixed:
                copies[old] = self.node("fixed", number=old)
            elif op == "variable":
                copies[old] = self.node("variable", number=old - graph.fixed)
            elif op == "where":
                self.is_unsure |= self._kinds[args[0]] in _MAY_BE_ZERO_OR_NOT
                copies[old] = copies[args[2 if self._kinds[args[0]] == Known.ZERO else 1]]
            elif op == "pow":
                self.is_unsure |= self._kinds[args[1]] in _MAY_BE_ZERO_OR_NOT
                copies[old] = self._power(copies[args[0]], copies[args[1]], self._kinds[args[1]])
            else:
                copies[old] = self.node(op, *(copies[arg] for arg in args))
        return copies

    def _power(self, base: int, exponent: int, kind: int) -> int:
        """Give a node for base^exponent, in terms of a "pow" that is defined only from 0 on.

        `kind` is the exponent's `Known`. An even power is |x|^e, and an odd one is max(x, 0)^e −
        max(−x, 0)^e.
        """
        zero = self.node("constant")
        one = self.node("constant", number=1.0)
        if kind == Known.ZERO:
            return one
        if kind in (Known.EVEN, Known.NEGATIVE_EVEN, Known.INFINITE):
            return self.node("pow", self.node("abs", base), exponent)
        if kind not in (Known.ODD, Known.NEGATIVE_ODD):
            return self.node("pow", base, exponent)
        if self._free_ranges[base][0] >= 0:
            return self.node("pow", self.node("abs", base), exponent)
        size = exponent if kind == Known.ODD else self.node("neg", exponent)
        sides = [
            self.node("pow", self.node("max", side, zero), size)
            for side in (base, self.node("neg", base))
        ]
        odd = self.node("sub", *sides)
        return odd if kind == Known.ODD else self.node("div", one, odd)

    def _makes_all_points_invalid(self, node: int) -> bool:
        """Tell whether a node is a constant with which no point is valid."""
        kind = self.kind(node)
        return kind == Known.UNDEFINED or (kind == Known.INFINITE and node in self.finite)

    def _edge_of_domain(self, node: int) -> int | None:
        """Give a node that is at least 0 where `node` is defined, or None if it always is."""
        op, args, _ = self.nodes[node]
        if not args or self.range(args[0])[0] >= _DOMAIN_START[op]:
            return None
        if _DOMAIN_START[op] == 0:
            return args[0]
        return self.node("add", args[0], self.node("constant", number=-_DOMAIN_START[op]))

    def _implied_lines(self, slacks: Iterable[int]) -> list[Line]:
        """List the lines that are at least 0 wherever the `slacks` are.

        One such line is the share in log(1 + share·gain) − r_min. All nodes that are found on the
        way are noted in `_not_negative`.
        """
        waiting = list(slacks)
        seen = self._not_negative
        seen.update(waiting)
        lines = []
        for node in waiting:
            if line := self._lines[node]:
                lines.append(line)
            else:
                unseen = [arg for arg in self._not_negative_with(node) if arg not in seen]
                seen.update(unseen)
                waiting += unseen
        return lines

    def _not_negative_with(self, node: int) -> tuple[int, ...]:
        """List the arguments that are at least 0 if a node is."""
        op, args, _ = self.nodes[node]
        lows = [self._free_ranges[arg][0] for arg in args]
        if op in ("min", "log1p"):
            return args
        if (op == "sub" and lows[1] >= 0) or (op in ("mul", "div") and lows[1] > 0):
            return args[:1]
        return args[1:] if op == "mul" and lows[0] > 0 else ()

    def _line(self, node: Node) -> Line | None:
        """Give a node as a line, if it is linear and reads nothing of the group."""
        if node.op == "variable":
            return Line.of({int(node.number): Fraction(1)})
        if node.op == "constant":
            return Line((), Fraction(node.number))
        lines = [line for arg in node.args if (line := self._lines[arg])]
        if not lines or len(lines) < len(node.args) or self._slopes > _MOST_SLOPES:
            return None
        line = _combined(node.op, lines[0], lines[-1])
        if not line or not line.is_moderate():
            return None
        self._slopes += len(line.slopes)
        return line

    def _range_from(self, ranges: list[Range], node: int) -> Range:
        """Enclose a node, from the `ranges` of those before it."""
        op, args, number = self.nodes[node]
        if op == "variable":
            return self.bounds[int(number)]
        if op == "constant":
            return number, number
        if op == "fixed":
            return RANGES[self._kinds[int(number)]]
        return range_of(op, [ranges[arg] for arg in args])

    def _taken_apart(self, node: int, side: int) -> list[int]:
        """Make a node's `pieces` from those of its arguments."""
        op, args, _ = self.nodes[node]
        if not self._has_kink[node]:
            return [node]
        if (op, side) in (("min", 1), ("max", -1)):
            return self.pieces(args[0], side) + self.pieces(args[1], side)
        if (op, side) == ("abs", -1) and not self.sign(args[0]):
            return self.pieces(args[0], side) + self.pieces(self.node("neg", args[0]), side)
        if op in ("add", "sub", "min", "max"):
            lefts = self.pieces(args[0], side)
            rights = self.pieces(args[1], -side if op == "sub" else side)
            if len(lefts) * len(rights) > _MOST_PIECES:
                return [node]
            return [self.node(op, *pair) for pair in product(lefts, rights)]
        for place, arg in enumerate(args):
            trend = self._trend(op, args, place)
            parts = self.pieces(arg, side * trend) if trend else [arg]
            if len(parts) > 1 and self._takes_parts(node, place, parts, side * trend):
                return [self.node(op, *args[:place], part, *args[place + 1 :]) for part in parts]
        return [node]

    def _takes_parts(self, node: int, place: int, parts: list[int], side: int) -> bool:
        """Tell whether a step may be applied to each of the `parts` of its argument at `place`.

        The argument is the least of them if `side` is 1, and otherwise the greatest. The step must
        be defined, and monotone in the same direction, on every part.
        """
        op, args, _ = self.nodes[node]
        if op in ("abs", "square") or (op, place) == ("div", 1):
            # These turn at 0, so no part may cross it.
            has_one_sign = all(self.sign(part) == self.sign(args[place]) for part in parts)
            return has_one_sign and (op != "div" or all(map(self.is_one_sided, parts)))
        return side == 1 or all(self.range(part)[0] >= _DOMAIN_START[op] for part in parts)

    def _trend(self, op: str, args: tuple[int, ...], place: int) -> int:
        """Give 1 if a step never falls as one argument grows, −1 if it never rises, or else 0."""
        if op in ("abs", "square"):
            return self.sign(args[0])
        if len(args) == 1:
            return OPERATIONS[op].direction
        if op == "div" and not self.is_one_sided(args[1]):
            return 0
        if op == "div" and place == 1:
            return -self.sign(args[0]) * abs(self.sign(args[1]))
        return 0 if op == "pow" and place == 1 else self.sign(args[1 - place])


def outward(end: Fraction, towards: float) -> float:
    """Round a fraction to a float, towards an infinity."""
    nearest = float(max(min(end, Fraction(sys.float_info.max)), Fraction(-sys.float_info.max)))
    return nearest if nearest == end else math.nextafter(nearest, towards)


def _combined(op: str, left: Line, right: Line) -> Line | None:
    """Apply an operation to one or two lines, and give None if the result is no line."""
    if op == "neg":
        return left.times(-1)
    if op in ("add", "sub"):
        return left.plus(right if op == "add" else right.times(-1))
    if op == "mul" and not left.slopes:
        return right.times(left.offset)
    if op == "mul" and not right.slopes:
        return left.times(right.offset)
    return (
        left.times(1 / right.offset) if op == "div" and right.offset and not right.slopes else None
    )
