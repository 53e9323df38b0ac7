"""Problems for property tests."""

import numpy as np
from hypothesis import strategies as st

from problems import Cell, InnerProblem
from problems.models.cooperative.pair import MODES, RELAYS

gains = st.one_of(
    st.floats(-2, 3).map(lambda e: 10**e),
    st.floats(-6, 9).map(lambda e: 10**e),
    st.sampled_from([0.0, 1.0]),
)
settings = {
    "p_bs": st.sampled_from([1.0, 4.0, 15.85]),
    "p_relay_max": st.sampled_from([1.0, 0.0, 0.1, 10.0]),
    "r_min": st.sampled_from([1.0, 0.0, 0.01, 0.5, 2.0]),
    "mode": st.sampled_from(MODES),
    "relay": st.sampled_from(RELAYS),
}
pairs = st.builds(InnerProblem, gains, gains, gains, gains, **settings)

_SHAPES = {
    "rayleigh": lambda rng, shape: rng.exponential(5, shape),
    "ties": lambda rng, shape: rng.choice([0.0, 1.0, 4.0, 30.0], shape),
    "nearly equal": lambda rng, shape: 20 * (1 + 1e-9 * rng.random(shape)),
    "wide": lambda rng, shape: 10 ** rng.uniform(-4, 7, shape),
    "nobody servable": lambda rng, shape: rng.exponential(1e-6, shape),
}


@st.composite
def cells(draw, most_users=10, batch=()):
    users, rng = (
        draw(st.integers(1, most_users)),
        np.random.default_rng(draw(st.integers(0, 2**32))),
    )
    make = _SHAPES[draw(st.sampled_from(list(_SHAPES)))]
    arrays = (make(rng, (*batch, *shape)) for shape in ((users,), (users, users), (users,)))
    return Cell(*arrays, **{name: draw(strategy) for name, strategy in settings.items()})
