"""One outcome of a model as a task: maximise the least of some caps, where some constraints are at least 0.

A task is made for groups whose constants are of the same kinds, so it knows their signs and has no `where`.
A `minimum` that the value rises with is taken apart: log(1 + min(a, b)) is the lesser of log(1 + a) and log(1 + b).
Each of those is smooth, and can be enclosed closely.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import product

from problems.models.graph import Choice, Graph, Node
from solvers.subchannel.branch.signs import RANGES, Known, Range, range_of

# Of each variable, and last the constant.
Line = tuple[Fraction, ...]

_MOST_PIECES = 32
_DOMAIN_START = {"log": 0.0, "sqrt": 0.0, "log1p": -1.0, "pow": 0.0}
_RISING = ("log", "log1p", "sqrt", "exp", "expm1")


class SearchTask:
    """Its nodes are those of a `Graph`, but a leaf is a "constant", or else "fixed" or a "variable" with its number.

    `value` and `checks` are the outcome as the judge computes it, and `caps` and `constraints` its pieces.
    """

    def __init__(self, graph: Graph, choice: Choice, kinds: Mapping[int, int]) -> None:
        self.bounds, self.kinds = graph.bounds, kinds
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        self._ranges: list[Range] = []
        self._lines: list[Line | None] = []
        self._pieces: dict[tuple[int, int], list[int]] = {}
        # Ranges from the box alone, before the constraints are known.
        self._free_ranges: list[Range] = []
        self._has_kink: list[bool] = []
        self._never_minus_zero: list[bool] = []
        own = self._copy(graph)
        self.value = self.node("neg", own[choice.value]) if graph.minimize else own[choice.value]
        self.value_terms = [own[term] for term in choice.terms]
        # Each is a node that must be at least 0, and the terms by which its tolerance is measured.
        self.checks = [
            (self.node("sub", own[rate], own[user]), [own[user]])
            for user, rate in enumerate(choice.rates)
        ]
        for each in choice.require:
            terms = [own[term] for term in each.terms]
            self.checks.append((self.node("sub", own[each.high], own[each.low]), terms))
            if each.equation:
                self.checks.append((self.node("sub", own[each.low], own[each.high]), terms))
        rooms = [room for room, _ in self.checks]
        self._fences = [line for room in rooms for line in self._lines_under(room)]
        self.finite = self.finite_with([self.value, *rooms])
        used = self.below([self.value, *rooms])
        self.is_undefined = any(map(self._spoils, used))
        self.has_infinity = any(self.kind(node) == Known.INFINITE for node in used)
        for node, side in product(
            used, (1, -1)
        ):  # from the leaves up, or a long sum would exhaust Python's stack
            self.pieces(node, side)
        self.caps = self.pieces(self.value, 1)
        rooms += [edge for node in used if (edge := self._edge_of_domain(node)) is not None]
        self.constraints = list(
            dict.fromkeys(piece for room in rooms for piece in self.pieces(room, 1))
        )

    def node(self, op: str, *args: int, number: float = 0.0) -> int:
        node = Node(op, args, number)
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            self._has_kink.append(
                op in ("min", "max", "abs") or any(self._has_kink[arg] for arg in args)
            )
            self._lines.append(self._line(*node))
            self._free_ranges.append(self._range_from(self._free_ranges, len(self.nodes) - 1))
            self._never_minus_zero.append(self._is_never_minus_zero(*node))
        return self._numbers[node]

    def kind(self, node: int) -> int | None:
        op, _, number = self.nodes[node]
        return self.kinds.get(int(number)) if op == "fixed" else None

    def below(self, tops: Iterable[int]) -> list[int]:
        """These nodes and all that they are made of, each after its arguments."""
        used = set(tops)
        for node in reversed(range(max(used, default=-1) + 1)):
            if node in used:
                used.update(self.nodes[node].args)
        return sorted(used)

    def finite_with(self, tops: Iterable[int]) -> set[int]:
        """The nodes that are finite wherever these are."""
        finite = set(tops)
        for node in reversed(self.below(finite)):
            op, args, _ = self.nodes[node]
            hides_infinity = op in ("min", "max", "exp", "expm1") or (
                op == "pow" and self.range(args[1])[0] <= 0
            )
            if node in finite and not hides_infinity:
                finite.update(args[:1] if op in ("div", "pow") else args)
        return finite

    def _copy(self, graph: Graph) -> list[int]:
        own: list[int] = []
        for index, (op, args, number) in enumerate(graph.nodes):
            if index < graph.fixed:
                literal = op == "constant" and math.isfinite(number)
                own.append(
                    self.node("constant", number=number)
                    if literal
                    else self.node("fixed", number=index)
                )
            elif op == "variable":
                own.append(self.node("variable", number=index - graph.fixed))
            elif op == "where":
                own.append(own[args[2 if self.kinds[args[0]] == Known.ZERO else 1]])
            elif op == "pow":
                own.append(self._power(own[args[0]], own[args[1]], self.kinds[args[1]]))
            else:
                own.append(self.node(op, *(own[arg] for arg in args)))
        return own

    def _power(self, base: int, exponent: int, kind: int) -> int:
        """In terms of a "pow" that is defined only from 0 on."""
        zero, one = self.node("constant"), self.node("constant", number=1.0)
        if kind == Known.ZERO:
            return one
        if kind in (Known.EVEN, Known.NEGATIVE_EVEN, Known.INFINITE):
            return self.node("pow", self.node("abs", base), exponent)
        if kind not in (Known.ODD, Known.NEGATIVE_ODD):
            return self.node("pow", base, exponent)
        even = self.node("pow", self.node("abs", base), exponent)
        if self._free_ranges[base][0] >= 0:
            return even
        size = exponent if kind == Known.ODD else self.node("neg", exponent)
        sides = [
            self.node("pow", self.node("max", side, zero), size)
            for side in (base, self.node("neg", base))
        ]
        odd = self.node("sub", *sides)
        return odd if kind == Known.ODD else self.node("div", one, odd)

    def _spoils(self, node: int) -> bool:
        return self.kind(node) == Known.UNDEFINED or (
            self.kind(node) == Known.INFINITE and node in self.finite
        )

    def _edge_of_domain(self, node: int) -> int | None:
        """What must be at least 0 for `node` to be defined, unless it always is."""
        op, args, _ = self.nodes[node]
        if op not in _DOMAIN_START or self.range(args[0])[0] >= _DOMAIN_START[op]:
            return None
        return (
            self.node("add", args[0], self.node("constant", number=1.0))
            if op == "log1p"
            else args[0]
        )

    def _lines_under(self, node: int) -> list[Line]:
        """Lines that are at least 0 if `node` is, such as the share in log(1 + share·gain) − r_min."""
        op, args, _ = self.nodes[node]
        if line := self._lines[node]:
            return [line]
        if op == "log" and self.nodes[args[0]].op == "add":
            others = [
                arg
                for arg in self.nodes[args[0]].args
                if self.nodes[arg] != Node("constant", number=1.0)
            ]
            return self._lines_under(others[0]) if len(others) == 1 else []
        if op in ("min", "log1p") or (op == "sub" and self._free_ranges[args[1]][0] >= 0):
            return [
                line
                for arg in (args if op == "min" else args[:1])
                for line in self._lines_under(arg)
            ]
        if op in ("mul", "div") and self._free_ranges[args[1]][0] > 0:
            return self._lines_under(args[0])
        return (
            self._lines_under(args[1]) if op == "mul" and self._free_ranges[args[0]][0] > 0 else []
        )

    def _line(self, op: str, args: tuple[int, ...], number: float) -> Line | None:
        """A node's coefficients, if it is linear and reads nothing of the group."""
        places = range(len(self.bounds) + 1)
        if op == "variable":
            return tuple(Fraction(place == number) for place in places)
        if op == "constant":
            return tuple(Fraction(number if place == places[-1] else 0) for place in places)
        lines = [
            line
            for arg in args
            if op in ("add", "sub", "neg", "mul", "div") and (line := self._lines[arg])
        ]
        if not args or len(lines) < len(args):
            return None
        first, last = lines[0], lines[-1]
        if op == "neg":
            return tuple(-each for each in first)
        if op in ("add", "sub"):
            return tuple(a + b if op == "add" else a - b for a, b in zip(first, last, strict=True))
        if op == "mul" and not any(first[:-1]):
            first, last = last, first
        if any(last[:-1]) or not last[-1]:
            return None
        return tuple(each * last[-1] if op == "mul" else each / last[-1] for each in first)

    def least(self, line: Line) -> Fraction:
        """A lower bound on a line over the valid points, from the box and any one linear constraint."""
        lines = [line]
        for fence in self._fences:
            shares = {
                own / other for own, other in zip(line[:-1], fence, strict=False) if own * other > 0
            }
            lines += [
                tuple(own - share * other for own, other in zip(line, fence, strict=True))
                for share in shares
            ]
        ends = [(Fraction(low), Fraction(high)) for low, high in self.bounds]
        return max(
            each[-1] + sum(a * end[a < 0] for a, end in zip(each, ends, strict=False))
            for each in lines
        )

    def range(self, node: int) -> Range:
        """Over the valid points of any group. Only its signs are used."""
        for each in range(len(self._ranges), node + 1):
            line = self._lines[each]
            if line and max(map(abs, line)) < 1e100:
                self._ranges.append(
                    (float(self.least(line)), -float(self.least(tuple(-part for part in line))))
                )
            else:
                self._ranges.append(self._range_from(self._ranges, each))
        return self._ranges[node]

    def _range_from(self, ranges: list[Range], node: int) -> Range:
        op, args, number = self.nodes[node]
        if op == "variable":
            return self.bounds[int(number)]
        if not args:
            return (
                (number, number)
                if op == "constant"
                else RANGES[self.kinds.get(int(number), Known.UNDEFINED)]
            )
        if op == "div" and ranges[args[1]][0] == 0 and not self._never_minus_zero[args[1]]:
            return -math.inf, math.inf
        return range_of(op, [ranges[arg] for arg in args])

    def _is_never_minus_zero(self, op: str, args: tuple[int, ...], number: float) -> bool:
        never, lows = (
            [self._never_minus_zero[arg] for arg in args],
            [self._free_ranges[arg][0] for arg in args],
        )
        if op == "constant":
            return number != 0 or math.copysign(1, number) > 0
        if op in ("mul", "div"):
            return all(never) and (min(lows) >= 0 or max(lows) > 0)
        if op == "add":
            return any(never)
        if op in ("sub", "sqrt", "log1p", "expm1"):
            return never[0]
        return all(never) if op in ("min", "max") else op != "neg"

    def is_one_sided(self, divisor: int) -> bool:
        """Whether 1/divisor has the sign of the divisor's range even at 0. NumPy's 1/−0 is −∞, and 1/+0 is ∞."""
        low, high = self.range(divisor)
        return low > 0 or high < 0 or (low == 0 < high and self._never_minus_zero[divisor])

    def pieces(self, node: int, side: int) -> list[int]:
        """Nodes of which `node` is the least, if `side` is 1, or the greatest, if it is −1."""
        if (node, side) not in self._pieces:
            found = list(dict.fromkeys(self._taken_apart(node, side)))
            self._pieces[node, side] = found if len(found) <= _MOST_PIECES else [node]
        return self._pieces[node, side]

    def _taken_apart(self, node: int, side: int) -> list[int]:
        op, args, _ = self.nodes[node]
        if not self._has_kink[node]:
            return [node]
        if (op, side) in (("min", 1), ("max", -1)):
            return self.pieces(args[0], side) + self.pieces(args[1], side)
        if (op, side) == ("abs", -1) and not self.sign(args[0]):
            return self.pieces(args[0], side) + self.pieces(self.node("neg", args[0]), side)
        if op in ("add", "sub", "min", "max"):
            both = product(
                self.pieces(args[0], side), self.pieces(args[1], -side if op == "sub" else side)
            )
            return [self.node(op, *pair) for pair in both]
        for place, arg in enumerate(args):
            trend = self._trend(op, args, place)
            parts = self.pieces(arg, side * trend) if trend else [arg]
            if op in ("abs", "square") or (op, place) == (
                "div",
                1,
            ):  # these turn at 0, so no part may cross it
                fits = all(self.sign(part) == self.sign(arg) for part in parts)
                fits = fits and (op != "div" or all(map(self.is_one_sided, parts)))
            else:
                fits = side * trend == 1 or all(
                    self.range(p)[0] >= _DOMAIN_START.get(op, -math.inf) for p in parts
                )
            if len(parts) > 1 and fits:
                return [self.node(op, *args[:place], part, *args[place + 1 :]) for part in parts]
        return [node]

    def _trend(self, op: str, args: tuple[int, ...], place: int) -> int:
        """1 if a step never falls as one argument grows, −1 if it never rises, and 0 if that is not known."""
        if op in _RISING:
            return 1
        if op == "neg":
            return -1
        if op in ("abs", "square"):
            return self.sign(args[0])
        if op == "div" and not self.is_one_sided(args[1]):
            return 0
        if op == "div" and place == 1:
            return -self.sign(args[0]) * abs(self.sign(args[1]))
        return 0 if op == "pow" and place == 1 else self.sign(args[1 - place])

    def sign(self, node: int) -> int:
        low, high = self.range(node)
        return 1 if low >= 0 else -1 if high <= 0 else 0
