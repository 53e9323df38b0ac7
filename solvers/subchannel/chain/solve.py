"""The best point of each group of a chain, and a bound on its value.

`numbers` are the chain's coefficients for each group, with their errors. `sums` are the partial
sums of a point, one for each link. A bound of ∞ means that the method does not fit the group, and
one of −∞ that the group is infeasible.
"""

from functools import partial

import numpy as np

from problems.checks import Floats
from problems.models.graph import Graph
from solvers.jit.threads import run_in_parts
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.chain import kernel
from solvers.subchannel.chain.coefficients import ROUNDING, Rounded
from solvers.subchannel.chain.structure import Chain, Lines, chains_of

_BLOCK = 500_000  # groups times links, so that memory does not grow with the batch
_WORK_OF_A_LINK = 100  # in pair solves, for the threads
_MOST_DINKELBACH_STEPS = 30
# A step of Dinkelbach's method finds its excess to this share, since the next step refines it.
_GAP_OF_A_STEP = 1e-3


def accepts(graph: Graph) -> bool:
    """Tell whether a model is a chain."""
    return bool(chains_of(graph))


def search(graph: Graph, inputs: Floats, gap: Floats) -> GroupProposal:
    """Propose a point for each group, with a bound that is infinite where the method does not fit.

    Args:
        graph: A model that this module `accepts`.
        inputs: (B, I), the inputs of the graph.
        gap: (B,), the share of the value by which the bound may lie beyond it.
    """
    variables = len(graph.variables)
    point = np.full((len(inputs), variables), np.nan)
    bound = np.full(len(inputs), np.inf)
    block = _BLOCK // variables
    # A group that does not fit the chain from one end may fit it from the other.
    for chain in chains_of(graph):
        unsolved = np.flatnonzero(bound == np.inf)
        for start in range(0, len(unsolved), block):
            groups = unsolved[start : start + block]
            with np.errstate(all="ignore"):
                sums, bound[groups] = _solve(chain, inputs[groups], gap[groups] / 2)
            point[groups] = np.einsum("gk,vk->gv", sums, chain.to_variables)
    low, high = np.transpose(graph.bounds)
    return GroupProposal(
        np.clip(point, low, high),  # turning the sums into variables rounds them
        ~np.isnan(point).any(axis=1),
        -bound if graph.minimize else bound,  # the chain maximises minus such a value
    )


def _solve(chain: Chain, inputs: Floats, gap: Floats) -> tuple[Floats, Floats]:
    """Give the partial sums of the best points, and the bounds."""
    numbers = chain.coefficients.at(inputs)
    # The chain equals the model only where these lines are positive. NaN coefficients make the
    # kernel pass over the other groups.
    fits = (_lower_bounds(chain.positive, numbers) > 0).all(axis=1)
    fits &= np.isfinite(numbers.value + numbers.error).all(axis=1)
    numbers.value[~fits] = np.nan
    if chain.denominator is None:
        return _solve_sum(chain, numbers, gap, np.zeros_like(gap))
    return _solve_ratio(chain, chain.denominator, numbers, gap)


def _solve_sum(
    chain: Chain, numbers: Rounded, gap: Floats, absolute_gap: Floats
) -> tuple[Floats, Floats]:
    """Run the kernel on a value that is no ratio, and give the partial sums and the bounds.

    A group is done when its bound is within the share `gap` of its value, or within `absolute_gap`.
    """
    groups = len(gap)
    links = len(chain.to_variables)
    sums = np.full((groups, links), np.nan)
    bound = np.full(groups, np.inf)
    solve = partial(kernel.solve_chains, chain.layout, *numbers, gap, absolute_gap, bound, sums)
    run_in_parts(solve, groups, groups * links * _WORK_OF_A_LINK)
    return sums, np.where(np.isnan(bound), np.inf, bound)


def _solve_ratio(
    chain: Chain, denominator: Lines, numbers: Rounded, gap: Floats
) -> tuple[Floats, Floats]:
    """Run Dinkelbach's method on N/D, as for an energy efficiency.

    If N − price·D is at most some excess, then N/D is at most price + excess / least D.
    """
    least_denominator = _lower_bounds(denominator, numbers)[:, 0]
    price = np.zeros(len(gap))
    best = np.full(len(gap), -np.inf)
    best_sums = np.full((len(gap), len(chain.to_variables)), np.nan)
    bound = np.full(len(gap), np.inf)
    at = np.arange(len(gap))  # the groups whose gap is still open
    for _ in range(_MOST_DINKELBACH_STEPS):
        unpriced = Rounded(numbers.value[at], numbers.error[at])
        priced = _priced(chain, denominator, unpriced, price[at])
        # An excess this small raises the bound on N/D by half of the gap that is allowed.
        absolute_gap = gap[at] * np.abs(price[at]) * least_denominator[at] / 2
        sums, excess = _solve_sum(chain, priced, np.full(len(at), _GAP_OF_A_STEP), absolute_gap)
        new_bound = price[at] + np.maximum(excess, 0) / least_denominator[at]
        new_bound += 4 * ROUNDING * (np.abs(price[at]) + np.abs(new_bound))
        bound[at] = np.where(excess == -np.inf, -np.inf, np.fmin(bound[at], new_bound))
        ratio = _ratio(chain, denominator, unpriced.value, sums)
        is_better = ratio > best[at]
        best[at[is_better]] = ratio[is_better]
        best_sums[at[is_better]] = sums[is_better]
        price[at] = best[at]
        is_open = bound[at] - best[at] > gap[at] * np.abs(best[at])
        at = at[is_better & is_open]  # without a better ratio, the next step would be the same
        if not len(at):
            break
    return best_sums, bound


def _priced(chain: Chain, denominator: Lines, numbers: Rounded, price: Floats) -> Rounded:
    """Give the coefficients of N − price·D, with errors that cover this subtraction.

    D is a line in one link, so only the constant and that link's slope change.
    """
    value = numbers.value.copy()
    error = numbers.error.copy()
    changes = (
        (chain.layout.constant, denominator.offset[0]),
        (chain.layout.slopes[chain.denominator_link], denominator.slope[0]),
    )
    for column, source in changes:
        cost = price * value[:, source]
        error[:, column] += np.abs(price) * error[:, source]
        error[:, column] += ROUNDING * (np.abs(value[:, column]) + 2 * np.abs(cost))
        value[:, column] -= cost
    return Rounded(value, error)


def _ratio(chain: Chain, denominator: Lines, value: Floats, sums: Floats) -> Floats:
    """Evaluate N/D, (B,), at the partial sums `sums`, from the coefficients' `value`."""
    layout = chain.layout
    links = np.repeat(np.arange(len(layout.slopes)), np.diff(layout.first_logarithm))
    weight, offset, slope = (value[:, columns] for columns in layout.logarithms.T)
    numerator = value[:, layout.constant] + (value[:, layout.slopes] * sums).sum(axis=1)
    numerator += (weight * np.log(offset + slope * sums[:, links])).sum(axis=1)
    rise = value[:, denominator.slope[0]] * sums[:, chain.denominator_link]
    return numerator / (value[:, denominator.offset[0]] + rise)


def _lower_bounds(lines: Lines, numbers: Rounded) -> Floats:
    """Bound each line from below over its range, errors included, as (B, lines).

    A line is least at one of its ends.
    """
    offset = numbers.value[:, lines.offset]
    slope = numbers.value[:, lines.slope]
    offset_error = numbers.error[:, lines.offset] + 2 * ROUNDING * np.abs(offset)
    slope_error = numbers.error[:, lines.slope] + 2 * ROUNDING * np.abs(slope)
    at_low, at_high = (
        offset + slope * end - offset_error - slope_error * np.abs(end)
        for end in (lines.low, lines.high)
    )
    return np.minimum(at_low, at_high)
