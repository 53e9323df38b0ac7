"""Cutting a candidate's range of power in two, where its merit is not concave in its share.

A price bounds a merit by its concave envelope. On two shorter ranges, that envelope is tighter.
"""

from dataclasses import replace

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.candidates import Candidates
from solvers.cell.loops.cuts import Cuts
from solvers.cell.models.contract import Points

_NARROWEST_RANGE = 1e-12  # as a share of the budget


def rows_to_split(plan: Candidates, share: Floats) -> Mask:
    """Tell which rows of some plans, (B, K), can be cut at a `share`, which is NaN for none.

    Where users may hold several subchannels, one candidate may fill two rows. It is cut only once.
    """
    is_inside = (plan.low + _NARROWEST_RANGE < share) & (share < plan.high - _NARROWEST_RANGE)
    same_as_cut_row = (plan.slot[:, :, None] == plan.slot[:, None]) & is_inside[:, None]
    repeats_earlier_row = np.tril(same_as_cut_row, k=-1).any(axis=2)
    return is_inside & ~repeats_earlier_row


def split_ranges(
    table: Candidates, cuts: Cuts, points: Points, picks: Indices, to_split: Mask, share: Floats
) -> tuple[Candidates, Cuts, Points]:
    """Cut some picks' ranges at a share. The last three arguments are (B, K).

    The lower part keeps its column of the table, and the upper part gets a new one. Both inherit
    the bounds of the whole. Gives the wider table, with its cuts and its points.
    """
    cell, row = np.nonzero(to_split)
    share = share[cell, row]
    old_width = table.slot.shape[1]
    new_column = old_width + to_split.cumsum(axis=1)[cell, row] - 1
    lower_part = cell, picks[cell, row]
    upper_part = cell, new_column

    # Each column is copied from a source. A cell with fewer splits pads its row with column 0.
    source = np.zeros((len(picks), new_column.max() + 1), np.intp)
    source[:, :old_width] = np.arange(old_width)
    source[upper_part] = picks[cell, row]
    copied = np.arange(len(picks))[:, None], source
    table = replace(table, slot=table.slot[copied], low=table.low[copied], high=table.high[copied])
    table.high[lower_part] = share
    table.low[upper_part] = share

    # A least share of ∞ rules a column out: the padding, and a lower part that serves nobody.
    least = cuts.least[copied]
    least_of_upper_part = np.maximum(least[upper_part], share)
    least[:, old_width:] = np.inf
    least[upper_part] = least_of_upper_part
    least[least > table.high] = np.inf
    upper = np.take_along_axis(cuts.upper, source[:, None], axis=2)

    points = points[copied]
    is_out_of_range = (points.share < table.low) | (points.share > table.high)
    points.served[is_out_of_range] = 0
    return table, Cuts(cuts.prices, upper, least), points
