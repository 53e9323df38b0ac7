"""The K-user downlink as different authors write it, and some models that are no chains."""

import numpy as np

from problems import Array, Outcome, model

SIZES = range(5, 101)
SHARES = {"share": Array((0, 1), "users")}


def sinrs(group, share):
    snr = group.p_bs * group.gain
    return np.array([share[k] * snr[k] / (sum(share[:k]) * snr[k] + 1) for k in range(len(snr))])


def rates(group, share):
    return np.log2(1 + sinrs(group, share))


@model(users=SIZES, variables=SHARES)
def in_shares(group, share):
    return Outcome(rates(group, share), require=[sum(share) <= 1])


@model(users=SIZES, variables={"power": Array((0, 1000), "users")})
def in_powers(group, power):
    each = [np.log2(1 + power[k] / (sum(power[:k]) + 1 / g)) for k, g in enumerate(group.gain)]
    return Outcome(each, require=[sum(power) <= group.p_bs])


@model(users=SIZES, variables=SHARES)
def as_two_logarithms(group, share):
    received = group.p_bs * group.gain * np.cumsum(share)
    unwanted = received - group.p_bs * group.gain * share
    return Outcome(np.log2(1 + received) - np.log2(1 + unwanted), require=[sum(share) <= 1])


@model(users=SIZES, variables=SHARES)
def weakest_first(group, share):
    return Outcome(rates(group, share[::-1]), require=[sum(share) <= 1])


@model(users=SIZES, variables=SHARES)
def with_an_equation(group, share):
    return Outcome(rates(group, share), require=[sum(share) == 1])


@model(users=6, variables={"share": Array((0, 1), 5)})
def with_the_rest_to_the_last(group, share):
    return Outcome(rates(group, [*share, 1 - sum(share)]))


@model(users=SIZES, variables=SHARES, minimize=True)
def least_power(group, share):
    return Outcome(rates(group, share), value=group.p_bs * sum(share), require=[sum(share) <= 1])


@model(users=SIZES, variables=SHARES)
def efficiency(group, share):
    each = rates(group, share)
    return Outcome(each, value=sum(each) / (4 * sum(share) + 0.1), require=[sum(share) <= 1])


@model(users=SIZES, variables=SHARES)
def with_a_power_gap(group, share):
    """Each signal must stand above those that are decoded after it."""
    snr = group.p_bs * group.gain
    gaps = [(share[k] - sum(share[:k])) * snr[k - 1] >= 0.5 for k in range(1, len(snr))]
    return Outcome(
        rates(group, share), value=sum(rates(group, share)), require=[*gaps, sum(share) <= 1]
    )


@model(users=SIZES, variables=SHARES)
def with_a_constraint_that_does_not_fit(group, share):
    return Outcome(rates(group, share), require=[sum(share) <= 1, share[0] ** 2 <= 0.0025])


@model(users=SIZES, variables=SHARES)
def with_imperfect_cancellation(group, share):
    snr = group.p_bs * group.gain
    heard = np.array([sum(share[:k]) + 0.01 * sum(share[k + 1 :]) for k in range(len(snr))])
    return Outcome(np.log2(1 + share * snr / (heard * snr + 1)), require=[sum(share) <= 1])


CHAINS = (
    in_shares,
    in_powers,
    as_two_logarithms,
    weakest_first,
    with_an_equation,
    with_the_rest_to_the_last,
    least_power,
    efficiency,
    with_a_power_gap,
)
