"""The paper's system: a relay that lives on harvested energy, and the room in which it works."""

import numpy as np

from problems import Outcome, model

NEAR_METRES = (1, 2)
FAR_METRES = (8, 10)
BLOCKAGE_DB = 20


@model(users=range(1, 3), variables={"alpha": (0, 1), "split": (0, 1)})
def harvesting_relay(group, alpha, split, eta=0.7):
    """One subchannel, in two slots of equal length.

    In the first, the base station sends the share `alpha` of its power to the weak user, and the
    strong user harvests the share `split` of what it receives. In the second, the strong user
    relays with that energy, converted at the efficiency `eta`. A lone user needs no relay.
    """
    snr = group.p_bs * group.gain
    if len(snr) == 1:
        return Outcome(np.log2(1 + snr))
    strong, weak = snr
    kept = (1 - split) * strong  # for decoding
    rest = 1 - alpha
    decoded = alpha * kept / (rest * kept + 1)  # the weak user's message, at the strong user
    relayed = eta * split * strong * group.gain_d2d[0, 1]
    combined = relayed + alpha * weak / (rest * weak + 1)
    rates = [np.log2(1 + rest * kept) / 2, np.log2(1 + np.minimum(decoded, combined)) / 2]
    return Outcome(rates, power=group.p_bs / 2)  # the base station is silent in the second slot


def room(rng, users, count):
    """Draw cells with half of the users near the base station, and the others behind an obstacle.

    Every link has Rayleigh fading. The base station's links fade anew on each subchannel.
    """
    subchannels = (users + 1) // 2
    is_far = np.arange(users) >= subchannels
    low, high = np.where(is_far[:, None], FAR_METRES, NEAR_METRES).T
    distance = rng.uniform(low, high, (count, users))
    place = distance * np.exp(2j * np.pi * rng.random((count, users)))
    direct = path_gain(distance) * np.where(is_far, 10 ** (-BLOCKAGE_DB / 10), 1)
    between = path_gain(abs(place[:, :, None] - place[:, None, :]))
    return {
        "gain_subchannel": direct[:, None] * rng.exponential(size=(count, subchannels, users)),
        "gain_d2d": between * rng.exponential(size=between.shape),
    }


def path_gain(metres):
    return 1 / (1 + metres**3)
