"""A graph while it is being made: shared steps, simpler forms, and the final order."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from problems.checks import BadInput
from problems.models.graph import MAX_NODES, Choice, Graph, Input, Node
from problems.models.layout import Variable
from problems.models.lines import Line

# A graph's inputs come in this order, whichever the function reads first. Its data follow.
_FIELDS = ("r_min", "gain", "gain_d2d", "gain_si", "p_bs", "p_relay_max", "weight")
_COMMUTATIVE = ("add", "mul", "min", "max", "equal")
# The second argument that leaves the first as it is.
_NEUTRAL = {
    "add": 0.0,
    "sub": 0.0,
    "mul": 1.0,
    "div": 1.0,
    "pow": 1.0,
    "min": math.inf,
    "max": -math.inf,
}
# The search for a value's terms may look at so many, plus so many for each node of its outcome.
_TERMS_AT_LEAST = 200
_TERMS_PER_NODE = 4


class CannotFollow(BadInput):
    """The function did something that no graph can hold. The message is the remedy."""


def check_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise CannotFollow(
            f"it reads or computes more than {MAX_NODES:,} numbers for one group, which is the "
            "limit; use fewer samples, outcomes or users"
        )


class GraphBuilder:
    """The nodes so far, in the order of their making. A node is known by its number."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []
        self.lines: list[Line | None] = []
        self.inputs: dict[int, Input] = {}
        self._known: dict[object, int] = {}  # each node by what it is, so that none comes twice
        # For each node: inputs of `_FIELDS` sort first, and all else in the order of its making.
        self._sort_keys: list[tuple[object, ...]] = []

    def current_line(self) -> Line | None:
        """Tell which line of the user's is making a node."""
        return None

    def input_node(self, source: Input) -> int:
        """Find or make the node of an input."""
        node = self._add(source, Node("input"), varies=False)
        self.inputs[node] = source
        if source.field in _FIELDS:
            self._sort_keys[node] = 0, _FIELDS.index(source.field), source.index
        return node

    def variable_node(self, name: str) -> int:
        return self._add(name, Node("variable"), varies=True)

    def constant_node(self, number: float) -> int:
        return self._add(number.hex(), Node("constant", number=number), varies=False)

    def constant_at(self, node: int) -> float | None:
        """Give a node's number, if it is a constant."""
        return self.nodes[node].number if self.nodes[node].op == "constant" else None

    def step(self, op: str, *args: int) -> int:
        """Add an operation, unless it is there already or has a simpler form."""
        # a + b and b + a become one node.
        if op in _COMMUTATIVE and self._argument_order(args[1]) < self._argument_order(args[0]):
            args = args[::-1]
        simpler = self._simplified(op, args)
        if simpler is not None:
            return simpler
        node = Node(op, args)
        return self._add(node, node, any(self.varies[arg] for arg in args))

    def terms(self, *sums: int) -> tuple[int, ...]:
        """Find the nodes that are added or subtracted, at any depth, to make these sums."""
        seen = set(sums)
        waiting = list(seen)
        terms = []
        while waiting:
            node = waiting.pop()
            if self.nodes[node].op in ("add", "sub", "neg"):
                unseen = set(self.nodes[node].args) - seen
                seen |= unseen
                waiting += unseen
            else:
                terms.append(node)
        return tuple(sorted(terms))

    def value_terms(self, value: int, outcomes: int = 1) -> tuple[int, ...]:
        """Find a value's terms, and also those of a sum that is scaled or cut off at 0.

        The terms set the scale of a gap, and the value 0 of w·max(a − b, 0) must be provable. Sums
        can nest without end, so the work is held to a multiple of each outcome's share of nodes.
        """
        allowance = _TERMS_AT_LEAST + _TERMS_PER_NODE * len(self.nodes) // outcomes
        return _TermSearch(self, allowance).within(value)

    def graph(
        self, users: int, variables: Mapping[str, Variable], minimize: bool, choices: list[Choice]
    ) -> Graph:
        """Make the graph: without the nodes that nothing uses, and in the order that it promises.

        `variables` has each number of a point, in the order in which their nodes were made.
        """
        used = self._used(users, variables, choices)
        # An outcome that states no power draws `p_bs`. A model that neither states a power nor
        # reads `p_bs` gets no such input.
        if any(choice.power is not None for choice in choices) or self._is_p_bs_among(used):
            p_bs = self.input_node(Input("p_bs"))
            choices = [c._replace(power=p_bs) if c.power is None else c for c in choices]
            used |= {choice.power for choice in choices if choice.power is not None}
        # The inputs, the other nodes without a variable, the variables, and then the rest.
        order = sorted(
            used,
            key=lambda node: (self.varies[node], self._is_derived(node), self._sort_keys[node]),
        )
        new_number = {old: new for new, old in enumerate(order)}
        return Graph(
            users=users,
            variables=tuple(variables),
            bounds=tuple(each.bounds for each in variables.values()),
            minimize=minimize,
            inputs=tuple(self.inputs[node] for node in order if node in self.inputs),
            fixed=sum(not self.varies[node] for node in order),
            nodes=tuple(
                Node(op, _renumbered(args, new_number), number)
                for op, args, number in (self.nodes[node] for node in order)
            ),
            outcomes=tuple(_renumbered_choice(choice, new_number) for choice in choices),
            levels=tuple(each.levels for each in variables.values()),
            lines=tuple(self.lines[node] for node in order),
        )

    def _is_derived(self, node: int) -> bool:
        """Tell whether a node is a constant or an operation, which follow inputs and variables."""
        return self.nodes[node].op not in ("input", "variable")

    def _is_p_bs_among(self, nodes: set[int]) -> bool:
        return self._known.get(("input", Input("p_bs"))) in nodes

    def _used(self, users: int, variables: Iterable[str], choices: list[Choice]) -> set[int]:
        """Collect the nodes that the outcomes depend on, with all thresholds and variables."""
        used = {self.input_node(Input("r_min", (user,))) for user in range(users)}
        used.update(self.variable_node(name) for name in variables)
        for choice in choices:
            used.update(choice.rates, choice.terms, [choice.value])
            used.update([] if choice.power is None else [choice.power])
            for each in choice.require:
                used.update(each.terms, [each.low, each.high])
        # A node's arguments come before it, so one pass backwards finds them all.
        for node in reversed(range(len(self.nodes))):
            if node in used:
                used.update(self.nodes[node].args)
        return used

    def _argument_order(self, node: int) -> tuple[object, ...]:
        """Give the key that sorts a commutative operation's arguments: a constant goes last."""
        return self.nodes[node].op == "constant", self._sort_keys[node]

    def _simplified(self, op: str, args: tuple[int, ...]) -> int | None:
        """Make the same value by fewer or simpler steps, and give its node, or else None."""
        if op == "where" and self.constant_at(args[0]) is not None:
            return args[1] if self.constant_at(args[0]) else args[2]
        # log(1 + z) becomes log1p(z). Rounding 1 + z can double a tiny z, and a search would
        # exploit that in log(1 + g·x)/x.
        if op == "log":
            rest = self._without_one(args[0])
            return None if rest is None else self.step("log1p", rest)
        if op not in _NEUTRAL:
            return None
        first, second = args
        number = self.constant_at(second)
        if number == _NEUTRAL[op]:
            return first
        if (op == "mul" and first == second) or (op == "pow" and number == 2):
            return self.step("square", first)
        if op == "pow" and number == 0.5:
            return self.step("sqrt", first)
        # The operation "pow" takes no variable in its exponent, so x^y becomes exp(y·log x).
        if op == "pow" and self.varies[second]:
            return self.step("exp", self.step("mul", second, self.step("log", first)))
        return None

    def _without_one(self, total: int, depth: int = 10) -> int | None:
        """Give the node of z if the node `total` is 1 + z, and otherwise None.

        The 1 may lie up to `depth` additions deep, as in (1 + a) + b. In a difference it must be on
        the left.
        """
        op, args, _ = self.nodes[total]
        if op not in ("add", "sub") or depth == 0:
            return None
        for term, other in (args, args[::-1]) if op == "add" else (args,):
            if self.constant_at(term) == 1:
                # 0 − z, and not −z, which would make log(1 − 0) a negative zero.
                return other if op == "add" else self.step("sub", self.constant_node(0.0), other)
            rest = self._without_one(term, depth - 1)
            if rest is not None:
                return self.step(op, rest, other)
        return None

    def _add(self, key: object, node: Node, varies: bool) -> int:
        """Find the node with this operation and `key`, or add it if it is new."""
        key = node.op, key
        if key not in self._known:
            check_node_count(len(self.nodes) + 1)
            self._known[key] = len(self.nodes)
            self._sort_keys.append((1, len(self.nodes)))
            self.nodes.append(node)
            self.varies.append(varies)
            self.lines.append(self.current_line() if node.args else None)
        return self._known[key]


class _TermSearch:
    """The search of `GraphBuilder.value_terms`, which looks at about `allowance` terms at most."""

    def __init__(self, builder: GraphBuilder, allowance: int) -> None:
        self._builder = builder
        self._allowance = allowance

    def within(self, total: int, depth: int = 20) -> tuple[int, ...]:
        """List the terms of the sum `total`, with each opened by `_inner` up to `depth` times."""
        outer = self._builder.terms(total)
        self._allowance -= len(outer)
        terms: set[int] = set()
        for term in outer:
            may_go_on = depth > 0 and self._allowance > 0
            terms.update((self._inner(term, depth - 1) if may_go_on else ()) or [term])
        return tuple(sorted(terms))

    def _inner(self, term: int, depth: int) -> tuple[int, ...]:
        """Find the terms inside a term, or none if it cannot be opened.

        w·(a − b) has the terms w·a and w·b, which are added to the graph, if w holds no variable.
        max(a − b, 0) has a and b.
        """
        builder = self._builder
        op, args, _ = builder.nodes[term]
        if op not in ("min", "max", "mul", "div"):
            return ()
        inner, other = args[::-1] if op == "mul" and not builder.varies[args[0]] else args
        is_cut = op in ("min", "max") and builder.constant_at(other) == 0
        is_scaled = op in ("mul", "div") and builder.varies[inner] and not builder.varies[other]
        terms = self.within(inner, depth) if is_cut or is_scaled else ()
        if len(terms) < 2:
            return ()
        if is_cut:
            return terms
        self._allowance -= len(terms)
        return tuple(builder.step(op, each, other) for each in terms)


def _renumbered(nodes: Iterable[int], new_number: dict[int, int]) -> tuple[int, ...]:
    return tuple([new_number[node] for node in nodes])


def _renumbered_choice(choice: Choice, new_number: dict[int, int]) -> Choice:
    require = [
        replace(
            each,
            low=new_number[each.low],
            high=new_number[each.high],
            terms=_renumbered(each.terms, new_number),
        )
        for each in choice.require
    ]
    return Choice(
        rates=_renumbered(choice.rates, new_number),
        value=new_number[choice.value],
        terms=_renumbered(choice.terms, new_number),
        require=tuple(require),
        power=None if choice.power is None else new_number[choice.power],
    )
