"""Discrete variables. A box is bounded as if they were real, but its ends and points are levels."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from problems.models.graph import Graph
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH


class Levels(NamedTuple):
    """Variable v has the rising `values` from `spans[v, 0]` up to `spans[v, 1]`: none if real."""

    values: Any
    spans: Any


@lru_cache(maxsize=16)
def levels_of(graph: Graph) -> Levels:
    """List a graph's levels, once for all variables that share them."""
    distinct = list(dict.fromkeys(graph.levels))
    starts = np.cumsum([0, *map(len, distinct)])
    spans = [starts[distinct.index(each) :][:2] for each in graph.levels]
    values = np.concatenate([np.empty(0), *(np.array(each, float) for each in distinct)])
    return Levels(values, np.array(spans, np.int64).reshape(-1, 2))


@inlined
def is_discrete(levels: Levels, variable: int) -> bool:
    """Tell whether a variable has levels. One that the rewriting added has none."""
    return variable < len(levels.spans) and levels.spans[variable, 0] < levels.spans[variable, 1]


@inlined
def neighbours(levels: Levels, variable: int, x: float) -> tuple[float, float]:
    """Give a variable's last level that is at most x, and its next level, by bisection.

    An infinity stands for a level that does not exist.
    """
    first = levels.spans[variable, 0]
    stop = levels.spans[variable, 1]
    below = first - 1
    above = stop
    while above - below > 1:
        middle = (below + above) // 2
        if levels.values[middle] <= x:
            below = middle
        else:
            above = middle
    return (
        levels.values[below] if below >= first else -np.inf,
        levels.values[above] if above < stop else np.inf,
    )


@called
def round_points(levels: Levels, point: Any, offsets: Any) -> None:
    """Move each lane's `point` to the nearest levels.

    `offsets` gets how far each variable moved: from 0 if it was at a level, to 1 midway between
    two.
    """
    for variable in range(len(levels.spans)):
        if is_discrete(levels, variable):
            for lane in range(WIDTH):
                x = point[0, variable, lane]
                below, above = neighbours(levels, variable, x)
                nearest = below if x - below <= above - x else above
                point[0, variable, lane] = nearest
                offsets[0, variable, lane] = 2.0 * abs(x - nearest) / (above - below)


@called
def round_boxes(levels: Levels, box: Any) -> None:
    """Move the ends of each lane's box inward to levels. They cross if none lies between them."""
    for variable in range(len(levels.spans)):
        if is_discrete(levels, variable):
            for lane in range(WIDTH):
                below, above = neighbours(levels, variable, box[0, variable, lane])
                if below < box[0, variable, lane]:
                    box[0, variable, lane] = above
                box[1, variable, lane] = neighbours(levels, variable, box[1, variable, lane])[0]
