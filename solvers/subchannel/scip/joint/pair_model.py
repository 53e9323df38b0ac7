"""Our pair, stated as a user's model, for the objectives that its special formulation lacks."""

from typing import Any

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from problems.group import Group
from problems.models.calling import Outcome
from problems.models.cooperative.pair import modes_tried
from problems.models.user_model import model
from problems.subchannels import NOBODY, pairs_on


@model(users=2, variables={"strong_share": (0, 1), "relay_share": (0, 1)}, data={"residual": ()})
def _pair(
    group: Any, strong_share: Any, relay_share: Any, mode: str = "fd", fixed: bool = False
) -> Outcome:
    """State a pair in one mode. The variables are 1 − α, and the relay's share of its budget."""
    strong, weak = group.p_bs * group.gain
    alpha = 1 - strong_share
    p_relay = 0.0 if mode == "noma" else group.p_relay_max * (1.0 if fixed else relay_share)
    noise = 1 + (p_relay * group.gain_si[0] if mode == "fd" else 0.0)
    cancelled = strong_share * strong / (group.data["residual"] * alpha * strong + noise)
    decoded = alpha * strong / (strong_share * strong + noise)
    combined = p_relay * group.gain_d2d[0, 1] + alpha * weak / (strong_share * weak + 1)
    time = 0.5 if mode == "hd" else 1.0
    rates = [time * np.log2(1 + sinr) for sinr in (cancelled, np.minimum(decoded, combined))]
    return Outcome(rates, power=time * (group.p_bs + p_relay))


@model(users=1)
def _alone(group: Any) -> Outcome:
    return Outcome(np.log2(1 + group.p_bs * group.gain))


def as_groups(cell: Cell, members: Indices, subchannel: Indices) -> list[Group]:
    """Pose pairs, (C, 2), as a batch for each mode; or lone users, (C, 1), as one batch."""
    count, size = members.shape
    padded = np.pad(members, ((0, 0), (0, 2 - size)), constant_values=NOBODY)
    pairs = pairs_on(cell, np.zeros(count, dtype=np.intp), padded, subchannel)

    def by_user(field: str) -> Floats:
        columns = [getattr(pairs, f"{field}_{role}") for role in ("strong", "weak")[:size]]
        return np.column_stack([np.broadcast_to(each, count) for each in columns])

    fields: dict[str, Any] = {
        "gain": by_user("gain"),
        "p_bs": pairs.p_bs,
        "r_min": np.maximum(by_user("r_min"), np.reshape(pairs.r_min, (-1, 1))),
        "weight": by_user("weight"),
    }
    if size == 1:
        return [Group(_alone, **fields)]
    fields["gain_d2d"] = np.multiply.outer(pairs.gain_d2d, np.ones((2, 2)))
    fields["gain_si"] = np.multiply.outer(pairs.gain_si, np.ones(2))
    fields["p_relay_max"] = pairs.p_relay_max
    fields["data"] = {"residual": pairs.sic_residual}
    models = [
        _pair.options(mode=mode, fixed=cell.relay == "fixed") for mode in modes_tried(cell.mode)
    ]
    return [Group(each, **fields) for each in models]


def as_pair_point(cell: Cell, point: Floats) -> tuple[float, float]:
    """Turn a point of the model above into α and the relay's power."""
    strong_share, relay_share = point.tolist()
    budget = 0.0 if cell.mode == "noma" else np.asarray(cell.p_relay_max).item()
    return 1 - strong_share, budget * (1.0 if cell.relay == "fixed" else relay_share)
