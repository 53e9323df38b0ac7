"""A slow search of the model itself, which shares nothing with the closed form.

It knows only that the strong user's rate falls with α, and the weak one's rises. It tries a grid of
relay powers, and refines every local maximum. At each power, it does the same over the feasible α.
"""

import math

import numba
import numpy as np

SUM_RATE, MAX_MIN, MIN_POWER = range(3)
_GOLDEN = (3 - math.sqrt(5)) / 2


@numba.njit
def _sinrs(pair, power, p, alpha):
    S = power * pair.gain_strong
    W = power * pair.gain_weak
    q = 1 + p * pair.leak
    u = 1 - alpha
    weak = min(alpha * S / (u * S + q), p * pair.gain_d2d + alpha * W / (u * W + 1))
    return u * S / (pair.sic_residual * alpha * S + q), weak


@numba.njit
def _last_alpha(pair, power, p, strong):
    """Find the α furthest from the user's favourite end that still serves it."""
    good, bad = (0.0, 1.0) if strong else (1.0, 0.0)
    middle = bad
    for _ in range(200):
        x, weak = _sinrs(pair, power, p, middle)
        if x >= pair.delta_strong if strong else weak >= pair.delta_weak:
            good = middle
        else:
            bad = middle
        low = min(good, bad)
        high = max(good, bad)
        middle = math.sqrt(max(low, 1e-150) * high) if high > 4 * low else (low + high) / 2
        if not low < middle < high:
            break
    return good


@numba.njit
def _at_odds(log_odds, given):
    pair, p, low, high = given
    alpha = 1 / (1 + math.exp(-log_odds)) if log_odds < 0 else 1 - 1 / (1 + math.exp(log_odds))
    x, weak = _sinrs(pair, pair.p_bs, p, min(max(alpha, low), high))
    if pair.goal == MAX_MIN:
        return math.log1p(min(x, weak))
    return pair.weight_strong * math.log1p(x) + pair.weight_weak * math.log1p(weak)


def _maximiser(function):
    @numba.njit
    def maximum(grid, given):
        values = np.empty(len(grid))
        for i, at in enumerate(grid):
            values[i] = function(at, given)
        best = values.max()
        for i in range(len(grid)):
            left = max(i - 1, 0)
            right = min(i + 1, len(grid) - 1)
            lowest = min(values[left], values[right])
            highest = max(values[left], values[right])
            if values[i] >= highest and values[i] > lowest + 1e-12 * abs(lowest):
                a = grid[left]
                b = grid[i]
                c = grid[right]
                top = values[i]
                for _ in range(55):
                    trial = b + _GOLDEN * (c - b if c - b > b - a else a - b)
                    value = function(trial, given)
                    if value > top:
                        a, b, c, top = (b, trial, c, value) if trial > b else (a, trial, b, value)
                    else:
                        a, c = (a, trial) if trial > b else (trial, c)
                best = max(best, top)
        return best

    return maximum


_best_alpha = _maximiser(_at_odds)


@numba.njit
def _at_power(p, pair):
    """Give the best value at p, or a negative shortfall that leads towards feasible powers."""
    power = min(pair.p_bs, pair.cap - p)
    if power < 0 or _sinrs(pair, power, p, 0.0)[0] < pair.delta_strong:
        return -1e3
    high = _last_alpha(pair, power, p, True)
    reached = _sinrs(pair, power, p, high)[1]
    if reached < pair.delta_weak:
        return (reached - pair.delta_weak) / pair.delta_weak
    if pair.goal == MIN_POWER:
        return 0.0
    low = _last_alpha(pair, power, p, False)
    first = math.log(max(low, 1e-40) / max(1 - low, 1e-17))
    last = math.log(max(high, 1e-40) / max(1 - high, 1e-17))
    return _best_alpha(np.linspace(first, last, 40), (pair, p, low, high))


_best_power = _maximiser(_at_power)


def search(pairs, cap=np.inf):
    """Give the best value found for each "fd" or "hd" pair of a flat batch, or NaN.

    Under "min-power" it is 0 where some point serves both users at a mean power of at most `cap`.
    """
    c = 0.5 if pairs.mode == "hd" else 1.0
    columns = {name: getattr(pairs, name) for name in _AS_GIVEN} | {
        "leak": pairs.gain_si * (pairs.mode == "fd"),
        "delta_strong": np.expm1(np.maximum(pairs.r_min, pairs.r_min_strong) * math.log(2) / c),
        "delta_weak": np.expm1(np.maximum(pairs.r_min, pairs.r_min_weak) * math.log(2) / c),
        "goal": ["sum-rate", "max-min", "min-power"].index(pairs.objective),
        "cap": cap / c,
    }
    records = np.rec.fromarrays(
        [np.full(pairs.shape, x, dtype=float) for x in columns.values()], names=list(columns)
    )
    found = []
    for pair in np.asarray(records):
        most = pair["p_relay_max"]
        grid = np.array([most])
        if pairs.relay == "adaptive" and (most := min(most, pair["cap"])) >= 0:
            least = 1e-9 / max(1, most * pair["gain_d2d"], most * pair["leak"])
            grid = most * np.unique(np.r_[np.geomspace(least, 1, 90), np.linspace(0, 1, 30)])
        found.append(_best_power(grid, pair))
    return np.where(np.array(found) >= 0, np.array(found) * c / math.log(2), np.nan)


_AS_GIVEN = (
    *("gain_strong", "gain_weak", "gain_d2d", "p_bs", "p_relay_max"),
    *("weight_strong", "weight_weak", "sic_residual"),
)
