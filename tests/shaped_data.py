"""A model and a channel whose data have every kind of shape, for the tests of files."""

import numpy as np

from problems import Array, Outcome, model


@model(
    users=range(1, 4),
    variables={"share": Array((0, 1), "users")},
    data={"loss": (), "taps": ("users", 2), "noise": ("subchannels", "users")},
)
def shaped(group, share):
    """Each user gets its share of the time. The data's entries all count differently."""
    taps = group.data["taps"]
    snr = group.p_bs * group.gain * (taps[:, 0] + 3 * taps[:, 1]) / group.data["noise"]
    return Outcome(share * np.log2(1 + snr * group.data["loss"]), require=[sum(share) <= 1])


@model(users=2, variables={"share": (0, 1)}, order_by="deadline", minimize=True, unit="s")
def lateness(group, share):
    """It reads no gain, and has no rates."""
    first, second = group.data["deadline"]
    return Outcome(value=first * (1 - share) ** 2 + second * share**2)


def draw(rng, users, count, subchannels=2):
    shapes = {
        "gain": (users,),
        "deadline": (users,),
        "loss": (),
        "taps": (users, 2),
        "noise": (subchannels, users),
    }
    return {name: rng.uniform(0.5, 2, (count, *shape)) for name, shape in shapes.items()}
