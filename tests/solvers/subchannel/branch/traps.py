"""Models that each set a trap for a branch and bound."""

from pathlib import Path

import numpy as np

from problems import Outcome, model
from problems.models.user_model import load_model
from tests.solvers.awkward_models import SHARE, downlink

_FOLDER = Path(__file__).parents[4] / "examples" / "models"
EXAMPLES = [
    load_model(f"{_FOLDER / name}.py:{name}")
    for name in ("cooperative", "harvest", "three", "uplink")
]


def superposed(shares, snr):
    return [
        np.log2(1 + share * snr[m] / (sum(shares[:m]) * snr[m] + 1))
        for m, share in enumerate(shares)
    ]


@model(users=2, variables={"alpha": SHARE, "tilt": SHARE})
def needle(group, alpha, tilt):
    """A peak that is 1e-6 wide, beside a broad one."""
    rates = downlink(group, alpha)
    return Outcome(
        rates, value=sum(rates) * (1 - (tilt - 0.2) ** 2 + np.exp(-(((tilt - 0.7312) / 1e-6) ** 2)))
    )


@model(users=2, variables={"time": SHARE, "power": SHARE})
def time_sharing(group, time, power):
    """0·∞ at both ends of `time`."""
    snr = group.p_bs * group.gain
    return Outcome(
        [
            time * np.log2(1 + power * snr[0] / time),
            (1 - time) * np.log2(1 + (1 - power) * snr[1] / (1 - time)),
        ]
    )


@model(users=2, variables={"alpha": SHARE, "power": SHARE})
def wiretap(group, alpha, power):
    """Differences of rates, whose best sum is often exactly 0."""
    rates, heard = downlink(group, alpha, power), power * group.p_bs * group.gain_si[0] * 30
    leaks = [
        np.log2(1 + (1 - alpha) * heard),
        np.log2(1 + alpha * heard / ((1 - alpha) * heard + 1)),
    ]
    return Outcome(
        rates,
        value=sum(np.maximum(rate - leak, 0) for rate, leak in zip(rates, leaks, strict=True)),
    )


@model(users=2, variables={"first": SHARE, "second": SHARE})
def overheard(group, first, second):
    """Differences that are not clipped. Where both are negative, the best value has terms of 0."""
    powers = group.p_bs * np.array([first, second])
    secret = np.log2(1 + powers * group.gain) - np.log2(1 + powers * group.gain_si * 10)
    return Outcome(np.log2(1 + powers * group.gain), value=sum(secret))


@model(users=3, variables=dict.fromkeys("abc", SHARE))
def whole_budget(group, a, b, c):
    """Two inequalities that make a linear equation."""
    return Outcome(
        superposed([a, b, c], group.p_bs * group.gain), require=[a + b + c <= 1, a + b + c >= 1]
    )


@model(users=2, variables={"x": SHARE, "y": SHARE})
def on_a_circle(group, x, y):
    """Two inequalities that make a curved equation."""
    rates = np.log2(1 + group.p_bs * group.gain * [x, y])
    return Outcome(rates, require=[x**2 + y**2 <= 0.8, x**2 + y**2 >= 0.8])


@model(users=2, variables={"alpha": SHARE, "power": SHARE})
def equal_rates(group, alpha, power):
    """An equation between the rates."""
    rates = downlink(group, alpha, power)
    return Outcome(
        rates, value=sum(rates) - 2 * power, require=[rates[0] <= rates[1], rates[1] <= rates[0]]
    )


@model(users=4, variables=dict.fromkeys("bcd", SHARE))
def four(group, b, c, d):
    """Nearly flat in all directions, with poles just outside the valid part."""
    return Outcome(
        superposed([1 - b - c - d, b, c, d], group.p_bs * group.gain), require=[b + c + d <= 1]
    )


@model(users=3, variables={"b": SHARE, "c": SHARE})
def unfenced(group, b, c):
    """Only the thresholds keep the first share from being negative."""
    return Outcome(superposed([1 - b - c, b, c], group.p_bs * group.gain))


@model(users=4, variables=dict.fromkeys("abcd", SHARE))
def uplink_of_four(group, a, b, c, d):
    shares = [a, b, c, d]
    heard = group.p_relay_max * group.gain * shares
    rates = [np.log2(1 + heard[m] / (1 + sum(heard[m + 1 :]))) for m in range(4)]
    return Outcome(rates, value=sum(group.weight * rates) / (sum(shares) + 0.5))


@model(users=2, variables=dict.fromkeys(("alpha", "power", "split", "time", "relay", "jam"), SHARE))
def six(group, alpha, power, split, time, relay, jam):
    strong, weak = downlink(group, alpha, power * (1 - split))
    stored = 0.7 * split * power * group.p_bs * group.gain[0]
    helped = np.log2(
        1 + (relay * group.p_relay_max + stored / group.gain[0] / 100) * group.gain_d2d[0, 1]
    )
    rates = [time * strong, time * weak + (1 - time) * helped]
    return Outcome(rates, value=sum(rates) - 1 / (jam + 0.1) - 3 * (power + relay + jam))


@model(users=2, variables={"alpha": SHARE, "rate": (0, 10)})
def outage(group, alpha, rate):
    """exp(−∞) at an end, and a variable as an exponent."""
    snr, needed = group.p_bs * group.gain, 2**rate - 1
    return Outcome(
        [rate * np.exp(-needed / ((1 - alpha) * snr[0])), rate * np.exp(-needed / (alpha * snr[1]))]
    )


@model(users=2, variables={"alpha": SHARE, "power": SHARE})
def short_packets(group, alpha, power):
    snr = power * group.p_bs * group.gain
    sinrs = [(1 - alpha) * snr[0], alpha * snr[1] / ((1 - alpha) * snr[1] + 1)]
    rates = [np.log2(1 + sinr) - 0.3 * np.sqrt(1 - (1 + sinr) ** -2) for sinr in sinrs]
    return Outcome(rates, value=sum(np.log(rates)) - power**3)


@model(users=2, variables={"alpha": SHARE, "power": SHARE, "idle": (-5, 5)})
def near_parity(group, alpha, power, idle):
    """A kink along the ridge of the optimum, and a variable that changes nothing."""
    rates = downlink(group, alpha, power)
    return Outcome(
        rates, value=sum(rates) - 2 * abs(rates[0] - rates[1]) - 3 * np.clip(power, 0.2, 0.9)
    )


@model(users=2, variables={"alpha": SHARE, "power": SHARE})
def jain(group, alpha, power):
    """Its best value, 1, holds all along a curve."""
    rates = downlink(group, alpha, power)
    return Outcome(rates, value=sum(rates) ** 2 / (2 * (rates[0] ** 2 + rates[1] ** 2)))


@model(users=2, variables={"alpha": SHARE, "split": SHARE})
def logistic(group, alpha, split):
    """A harvester that saturates, and relays only if its link is the better one."""
    snr = group.p_bs * group.gain
    stored = 20 / (1 + np.exp(-0.3 * (split * snr[0] - 14))) - 20 / (1 + np.exp(4.2))
    relayed = np.where(
        group.gain_d2d[0, 1] > 0.01 * group.gain[1],
        stored * group.gain_d2d[0, 1] / group.gain[0],
        0,
    )
    kept = (1 - split) * snr[0]
    weak = np.minimum(
        alpha * kept / ((1 - alpha) * kept + 1),
        relayed + alpha * snr[1] / ((1 - alpha) * snr[1] + 1),
    )
    return Outcome([np.log2(1 + (1 - alpha) * kept), np.log2(1 + weak)])


@model(users=2, variables={"common": SHARE, "first": SHARE, "second": SHARE, "portion": SHARE})
def rate_splitting(group, common, first, second, portion):
    snr = group.p_bs * group.gain
    shared = np.minimum(*np.log2(1 + common * snr / ((first + second) * snr + 1)))
    private = np.log2(1 + snr * [first, second] / (0.3 * snr * [second, first] + 1))
    return Outcome(
        [private[0] + portion * shared, private[1] + (1 - portion) * shared],
        require=[common + first + second <= 1],
    )


TRAPS = [
    needle, time_sharing, wiretap, overheard, whole_budget, on_a_circle, equal_rates, four,
    unfenced, uplink_of_four, six, outage, short_packets, near_parity, jain, logistic,
    rate_splitting,
]  # fmt: skip
