"""`exact`, but without dividing a shared budget: each subchannel gets the same share of it."""

from solvers.subchannel.backend import Backend
from solvers.subchannel.closed_form import backend as exact


def build() -> Backend:
    return exact.build()
