"""Formulas evaluated a layer at a time, with exact first and second derivatives.

Terms of one operation and one depth form a layer. Their arguments are linear in the earlier terms,
so a layer is one product with a matrix and one call of NumPy, however many users it covers.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from problems.checks import Floats, Indices, Mask
from problems.models.operations import operation
from solvers.subchannel.numerical.algebra import Sum, Term

# A matrix is quicker dense if it is this small, or if this share of it is filled.
_SMALL = 20_000
_WELL_FILLED = 0.2
# So many numbers are held at a time, for a batch of points.
_MOST_NUMBERS = 2**21
# A root's slope at 0 is taken here, where it is finite.
_NEAR_0 = 1e-30


class Linear:
    """Formulas as a matrix over the first `width` slots of a table. Slot 0 holds the number 1."""

    def __init__(self, formulas: Sequence[Sum], slot_of: Mapping[int, int], width: int) -> None:
        factors = []
        slots = []
        ends = [0]
        for formula in formulas:
            factors += [formula.constant, *(factor for _, factor in formula.parts)]
            slots += [0, *(slot_of[term] for term, _ in formula.parts)]
            ends.append(len(slots))
        entries = np.array(factors, float), np.array(slots, np.int32), np.array(ends, np.int32)
        # In a sparse product, a term that is infinite spoils only the formulas that hold it.
        self.sparse = sparse.csr_array(entries, shape=(len(formulas), width))

    @cached_property
    def quickest(self) -> Floats | sparse.csr_array:
        """The matrix, dense or sparse, whichever multiplies faster."""
        rows, columns = self.sparse.shape
        is_dense = rows * columns <= max(_SMALL, self.sparse.nnz / _WELL_FILLED)
        return self.sparse.toarray() if is_dense else self.sparse


class Layer(NamedTuple):
    """`terms` of one operation, which fill the slots from `first` on.

    `arguments` has the first argument of each term, then the second of each, and so on.
    """

    op: str
    terms: list[int]
    first: int
    arguments: Linear

    @property
    def slots(self) -> slice:
        return slice(self.first, self.first + len(self.terms))


class Linearised(NamedTuple):
    """The formulas at one point, with what their second derivatives need.

    `rows` is (formulas, 1 + inputs): each one's value, and then its slopes. For each layer,
    `arguments` has the same of its arguments, and `partials` has the terms' slopes in those.
    """

    rows: Floats
    arguments: list[Floats]
    partials: list[Sequence[Floats]]


class Layers:
    """Evaluates `formulas` from the values of `inputs`.

    Args:
        terms: All the terms of a programme.
        inputs: The terms whose values will be given: the variables, and any others.
        formulas: What is to be evaluated.
    """

    def __init__(
        self, terms: Sequence[Term], inputs: Iterable[int], formulas: Sequence[Sum]
    ) -> None:
        slot_of = {term: slot for slot, term in enumerate(inputs, 1)}
        self.inputs = len(slot_of)
        depths = _depths(terms, slot_of, formulas)

        def kind(at: int) -> tuple[int, str, int]:
            return depths[at], terms[at].op, len(terms[at].args)

        self.layers: list[Layer] = []
        for (_, op, arity), alike in groupby(sorted(depths, key=kind), kind):
            members = list(alike)
            first = 1 + len(slot_of)
            arguments = [terms[at].args[place] for place in range(arity) for at in members]
            self.layers.append(Layer(op, members, first, Linear(arguments, slot_of, first)))
            slot_of.update((at, slot) for slot, at in enumerate(members, first))
        self.width = 1 + len(slot_of)
        self.formulas = Linear(formulas, slot_of, self.width)
        self._diagonal = np.arange(1, 1 + self.inputs)

    def values(self, points: Floats) -> Floats:
        """Evaluate the formulas at `points`, (P, inputs). The result is (formulas, P)."""
        count = self.formulas.sparse.shape[0]
        step = max(_MOST_NUMBERS // (self.width + count), 1)
        values = np.empty((count, len(points)))
        with np.errstate(all="ignore"):
            for first in range(0, len(points), step):
                values[:, first : first + step] = self._values(points[first : first + step])
        return values

    def _values(self, points: Floats) -> Floats:
        """Evaluate the formulas at a batch of points that is small enough to hold at once."""
        table = np.ones((self.width, len(points)))
        table[1 : 1 + self.inputs] = points.T
        for layer in self.layers:
            args = layer.arguments.sparse @ table[: layer.first]
            args = args.reshape(-1, len(layer.terms), len(points))
            is_min = layer.op == "min"
            table[layer.slots] = args.min(axis=0) if is_min else operation(layer.op).value(*args)
        return self.formulas.sparse @ table

    def linearised(self, point: Floats, stretch: Floats, kept: Mapping[int, Indices]) -> Linearised:
        """Evaluate the formulas and their slopes at one point, in a forward pass.

        The caller silences NumPy's warnings.

        Args:
            point: The inputs' values.
            stretch: Each input's slope in its coordinate. The slopes are in those coordinates.
            kept: By the `first` slot of a layer of minima, the argument that each is to follow, or
                −1 for the least.
        """
        # Each slot's row holds its value, and then its slopes.
        table = np.zeros((self.width, 1 + self.inputs))
        table[0, 0] = 1.0
        table[1 : 1 + self.inputs, 0] = point
        table[self._diagonal, self._diagonal] = stretch
        arguments = []
        partials = []
        for op, terms, first, linear in self.layers:
            args = (linear.quickest @ table[:first]).reshape(-1, len(terms), 1 + self.inputs)
            value, slopes = _value_and_slopes(op, args[:, :, 0], kept.get(first))
            block = table[first : first + len(terms)]
            if len(slopes) == 1:
                np.multiply(slopes[0][:, None], args[0], out=block)
            else:
                np.einsum("at,atv->tv", slopes, args, out=block)
            block[:, 0] = value
            arguments.append(args)
            partials.append(slopes)
        return Linearised(self.formulas.quickest @ table, arguments, partials)

    def hessian(self, here: Linearised, weights: Floats) -> tuple[Floats, Floats]:
        """Differentiate the weighted sum of the formulas twice, in a backward pass.

        It returns the Hessian as it would be if each input were linear in its coordinate, and the
        sum's slope in each input, from which the caller adds the rest.
        """
        # The weighted sum's slope in each slot, which is passed back from layer to layer.
        adjoint = self.formulas.quickest.T @ weights
        hessian = np.zeros((self.inputs, self.inputs))
        passes = zip(self.layers, here.arguments, here.partials, strict=True)
        for layer, args, slopes in reversed(list(passes)):
            weight = adjoint[layer.slots]
            for i, j, bend in _second_derivatives(layer.op, args[:, :, 0]):
                block = (args[i, :, 1:].T * (weight * bend)) @ args[j, :, 1:]
                hessian += block if i == j else block + block.T
            by_argument = np.zeros(args.shape[:2])
            by_argument[: len(slopes)] = weight * np.asarray(slopes)
            adjoint[: layer.first] += layer.arguments.quickest.T @ by_argument.ravel()
        return hessian, adjoint[1 : 1 + self.inputs]

    @cached_property
    def pattern(self) -> Mask:
        """(formulas, inputs): which formula depends on which input."""
        table = np.zeros((self.width, self.inputs))
        table[1 : 1 + self.inputs] = np.eye(self.inputs)
        for layer in self.layers:
            args = abs(layer.arguments.quickest) @ table[: layer.first]
            table[layer.slots] = args.reshape(-1, len(layer.terms), self.inputs).any(axis=0)
        return abs(self.formulas.quickest) @ table > 0


def _depths(
    terms: Sequence[Term], inputs: Mapping[int, int], formulas: Sequence[Sum]
) -> dict[int, int]:
    """Find the terms that the formulas need, and how many layers lie below each."""
    below: dict[int, set[int]] = {}
    waiting = {term for formula in formulas for term, _ in formula.parts}
    while waiting:
        at = waiting.pop()
        if at not in below and at not in inputs:
            below[at] = {term for argument in terms[at].args for term, _ in argument.parts}
            waiting |= below[at]
    depths: dict[int, int] = {}
    for at in sorted(below):
        depths[at] = 1 + max((depths.get(term, 0) for term in below[at]), default=0)
    return depths


def _value_and_slopes(
    op: str, args: Floats, kept: Indices | None
) -> tuple[Floats, Sequence[Floats]]:
    """Apply a layer's operation to `args`, (arguments, terms), and give its slopes.

    An exponent gets no slope. `kept` says which argument each minimum follows, as in
    `Layers.linearised`.
    """
    if op == "min":
        followed = args.argmin(axis=0)
        if kept is not None:
            followed = np.where(kept < 0, followed, kept)
        slopes = (np.arange(len(args))[:, None] == followed).astype(float)
        return (slopes * args).sum(axis=0), slopes
    if op == "pow":
        base, exponent = args
        return base**exponent, [exponent * np.where(base, base, _NEAR_0) ** (exponent - 1)]
    function = operation(op)
    return function.value(*args), function.slopes(*args)


def _second_derivatives(op: str, args: Floats) -> list[tuple[int, int, Floats | float]]:
    """List the pairs of arguments in which an operation has a second derivative, each with it."""
    a = args[0]
    b = args[-1]
    match op:
        case "min":
            return []
        case "mul":
            return [(0, 1, 1.0)]
        case "div":
            return [(0, 1, -1 / b**2), (1, 1, 2 * a / b**3)]
        case "pow":
            return [(0, 0, b * (b - 1) * np.where(a, a, _NEAR_0) ** (b - 2))]
    return [(0, 0, operation(op).bend(a))]
