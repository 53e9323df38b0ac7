"""The exact solution of a batch of pairs, checked against the model's rates in the same pass."""

from typing import Any

import numpy as np

from problems.pair import MODES
from problems.rates import RATE_TOLERANCE, sinrs
from solvers.closed_form import optimum, reaches, weak_share
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import WIDTH, load, spread, store
from solvers.compiled.logarithm import log2_1p

FD, HD, NOMA, HYBRID = (MODES.index(mode) for mode in ("fd", "hd", "noma", "hybrid"))


@inlined
def _solve_in_duplex(S: Any, W: Any, d: Any, s: Any, delta: Any, c: float, r_min: Any, adaptive: bool) -> Any:
    u, t, x = optimum(S, W, d, s, delta, adaptive)
    proposed = reaches(x, delta)
    alpha = weak_share(u)
    sinr_strong, sinr_weak = sinrs(S, W, t * d, t * s, alpha)
    strong, weak = c * log2_1p(sinr_strong), c * log2_1p(sinr_weak)
    inside = proposed & (alpha >= 0.0) & (1.0 - alpha >= 0.0)
    valid = inside & (np.minimum(strong, weak) >= r_min - RATE_TOLERANCE)
    return (
        np.where(proposed, alpha, np.nan),
        np.where(proposed, t, np.nan),
        np.where(valid, strong, 0.0),
        np.where(valid, weak, 0.0),
        np.where(valid, 1.0, 0.0),
    )


@inlined
def solve_lanes(
    S: Any, W: Any, d: Any, s: Any, r_min: Any, delta_fd: Any, delta_hd: Any, mode: int, adaptive: bool
) -> Any:
    """α, t, both rates, and as 0 or 1 whether the point is valid and whether it is in half duplex."""
    half = mode == HD
    if half:
        s, delta_fd = spread(0.0), delta_hd
    alpha, t, strong, weak, valid = _solve_in_duplex(
        S, W, d, s, delta_fd, 0.5 if half else 1.0, r_min, adaptive
    )
    if mode != HYBRID:
        return alpha, t, strong, weak, valid, spread(half)
    other = _solve_in_duplex(S, W, d, spread(0.0), delta_hd, 0.5, r_min, adaptive)
    wins = other[2] + other[3] > strong + weak
    return (
        np.where(wins, other[0], alpha),
        np.where(wins, other[1], t),
        np.where(wins, other[2], strong),
        np.where(wins, other[3], weak),
        np.where(wins, other[4], valid),
        np.where(wins, 1.0, spread(0.0)),
    )


@inlined
def _fetch(values: Any, start: int, spare: Any) -> Any:
    """Eight values from `start`. An array of one value stands for all, and the last value pads the end."""
    if start + WIDTH <= values.size:
        return load(values, start)
    if values.size == 1:
        return spread(values[0])
    for lane in range(WIDTH):
        spare[lane] = values[min(start + lane, values.size - 1)]
    return load(spare, 0)


@kernel
def solve_pairs(
    inputs: Any, mode: int, adaptive: bool, numbers: Any, flags: Any, first: int, last: int
) -> None:
    """Solve the groups of eight pairs from `first` up to `last`.

    `inputs` holds the problem's seven numbers, then δ in full and in half duplex. The rows of `numbers` get
    α, p, both rates and their sum; those of `flags`, feasible, proposed and half duplex. Rows are padded to
    a multiple of eight.
    """
    gain_strong, gain_weak, gain_d2d, gain_si, p_bs, p_relay_max, r_min, delta_fd, delta_hd = inputs
    row = numbers.shape[1]
    spare = np.empty(WIDTH)
    for at in range(first * WIDTH, last * WIDTH, WIDTH):
        power = _fetch(p_bs, at, spare)
        budget = spread(0.0) if mode == NOMA else _fetch(p_relay_max, at, spare)
        alpha, t, strong, weak, valid, half = solve_lanes(
            power * _fetch(gain_strong, at, spare),
            power * _fetch(gain_weak, at, spare),
            budget * _fetch(gain_d2d, at, spare),
            budget * _fetch(gain_si, at, spare),
            _fetch(r_min, at, spare),
            _fetch(delta_fd, at, spare),
            _fetch(delta_hd, at, spare),
            mode,
            adaptive,
        )
        store(numbers, at, alpha)
        store(numbers, row + at, t * budget)
        store(numbers, 2 * row + at, strong)
        store(numbers, 3 * row + at, weak)
        store(numbers, 4 * row + at, strong + weak)
        store(flags, at, valid > 0.0)
        store(flags, row + at, t >= 0.0)
        store(flags, 2 * row + at, half > 0.0)
