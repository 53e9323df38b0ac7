"""Models that each set a trap for a numerical back-end, and seeded groups for them."""

import numpy as np

from problems import Group, Outcome, model

SHARE = (0, 1)


def downlink(group, alpha, power=1.0):
    strong, weak = power * group.p_bs * group.gain[0], power * group.p_bs * group.gain[1]
    sinr = np.minimum(
        alpha * weak / ((1 - alpha) * weak + 1), alpha * strong / ((1 - alpha) * strong + 1)
    )
    return [np.log2(1 + (1 - alpha) * strong), np.log2(1 + sinr)]


@model(users=2, variables={"alpha": SHARE, "jam": SHARE})
def secrecy(group, alpha, jam):
    """A maximum that is maximised, so no variable may stand for it."""
    rates = downlink(group, alpha, 1 - jam)
    overheard = group.p_bs * group.gain_si[0]
    leak = np.log2(1 + (1 - jam) * (1 - alpha) * overheard / (1 + jam * overheard))
    return Outcome(rates, value=np.maximum(rates[0] - leak, 0) + rates[1])


@model(users=2, variables={"first": SHARE, "second": SHARE}, minimize=True, unit="s")
def delay(group, first, second):
    """Infinite where a rate is 0, and of the order of 1e-3."""
    a, b = first * group.p_relay_max * group.gain[0], second * group.p_relay_max * group.gain[1]
    rates = [np.log2(1 + a / (b + 1)), np.log2(1 + b)]
    return Outcome(
        rates, value=np.maximum(1e-3 / rates[0], 2e-3 / rates[1]) + 1e-4 * (first + second)
    )


@model(
    users=2, variables={"alpha": SHARE, "power": SHARE}, minimize=True, unit="ratio to the noise"
)
def least_power(group, alpha, power):
    """A value of up to 1e13, at a share that may be tiny."""
    return Outcome(downlink(group, alpha, power), value=power * group.p_bs, require=[alpha >= 0.5])


@model(users=2, variables={"alpha": SHARE, "power": SHARE})
def capped(group, alpha, power):
    """One minimum helps the value and harms an inequality."""
    rates = downlink(group, alpha, power)
    return Outcome(
        rates, value=rates[0] + 3 * rates[1] - power, require=[rates[1] <= group.r_min[1] + 1]
    )


@model(users=2, variables={"alpha": SHARE, "split": SHARE, "time": (0.05, 0.95)})
def saturating(group, alpha, split, time):
    """A clipped harvester, and an inequality between numbers as small as the gains."""
    rates = downlink(group, alpha, 1 - split)
    stored = np.clip(split * group.p_bs * group.gain[0], 0, 20) * time / (1 - time)
    relayed = np.log2(1 + stored * group.gain_d2d[0, 1] / group.gain[0])
    return Outcome(
        [time * rates[0], time * rates[1] + (1 - time) * relayed],
        require=[split * group.gain[0] >= 0.1 * group.gain[1]],
    )


@model(users=2, variables={"x": (-1, 1), "y": (-1, 1)})
def disc(group, x, y):
    """Undefined outside a disc, with a kink, a power and an exponential inside it."""
    alpha = np.sqrt(1 - x**2 - np.square(y))
    rates = [
        np.log1p(alpha * group.p_bs * group.gain[0]),
        np.log10(10 + group.p_bs * group.gain[1] * np.exp(y)),
    ]
    return Outcome(rates, value=sum(rates) - 2 * abs(x - 0.3) + np.expm1(x) + (y + 1) ** 1.5)


@model(users=4, variables=dict.fromkeys("abcd", SHARE))
def fair(group, a, b, c, d):
    """The least of four rates, each of which is a minimum over those who decode it."""
    shares, snr = [a, b, c, d], group.p_bs * group.gain
    rates = []
    for user in range(4):
        sinr = np.inf
        for decoder in range(user + 1):
            sinr = np.minimum(
                sinr, shares[user] * snr[decoder] / (sum(shares[:user]) * snr[decoder] + 1)
            )
        rates.append(np.log2(1 + sinr) / 0.25)
    least = np.minimum(np.minimum(rates[0], rates[1]), np.minimum(rates[2], rates[3]))
    return Outcome(rates, value=least, require=[sum(shares) <= 1])


@model(users=2)
def no_variables(group):
    return [Outcome(downlink(group, alpha)) for alpha in (0.6, 0.9)]


AWKWARD = [secrecy, delay, least_power, capped, saturating, disc, fair, no_variables]


def random_groups(own, count, decades=(0.5, 4), seed=0):
    """SNRs over these decades, from gains of the order of 1e-13, with the strongest user first."""
    rng, users = np.random.default_rng(seed), own.users

    def gains(*shape, below=0):
        return 1e-13 * 10 ** (rng.uniform(*decades, (count, *shape)) - below)

    return Group(
        own,
        gain=-np.sort(-gains(users)),
        gain_d2d=gains(users, users, below=1),
        gain_si=gains(users, below=1),
        p_bs=1e13,
        p_relay_max=5e12,
        r_min=rng.choice([0.1, 0.5, 1.0], (count, 1)).repeat(users, axis=1),
    )


@model(users=2, variables={"x": SHARE})
def unprovable(group, x):
    """At 0 it is 0/0, where `branch` finds no bound, so it proves no group's optimum."""
    return Outcome(
        [1, 1], value=np.expm1(x) / np.log1p(x) / 10 - (x - 0.6) ** 2 + np.log2(1 + group.gain[0])
    )
