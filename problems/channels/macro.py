"""A macro cell, with the path loss of 3GPP TR 36.814 and log-normal shadowing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from problems.channels.contract import Channel, Gains, Layout
from problems.checks import Floats
from problems.settings import number
from problems.units import from_db

INNER_RADIUS_M = 35.0
_METRES_PER_KM = 1000.0

_NEAREST_M = 3.0  # users who stand closer have the loss of this distance


@dataclass(frozen=True)
class MacroChannel(Channel):
    """Users spread evenly over the area of a ring around the base station."""

    radius_m: float = number(1000.0, "outer radius of the ring of users", INNER_RADIUS_M, 1e6)
    loss_at_km_db: float = number(128.1, "loss from the base station at 1 km")
    loss_exponent: float = number(3.76, "exponent of the loss from the base station", 0, 10)
    shadowing_db: float = number(8.0, "standard deviation of the shadowing", 0, 40)
    d2d_loss_at_km_db: float = number(148.0, "loss between users at 1 km")
    d2d_loss_exponent: float = number(4.0, "exponent of the loss between users", 0, 10)
    mean_si_db: float = number(-110.0, "mean self-interference gain")

    powers: ClassVar[Mapping[str, float]] = {
        "p_bs_dbm": 30.0,
        "p_relay_dbm": 23.0,
        "noise_dbm": -104.0,
    }
    uniforms_per_user: ClassVar[int] = 4

    def layout(self, uniforms: Floats) -> Layout:
        """Place the users, and work out the mean gains from their distances and the shadowing.

        Of each user's four draws, two give its position and two its shadowing. Only the links from
        the base station are shadowed.
        """
        area_share, angle_share, shadow_size, shadow_phase = np.moveaxis(uniforms, -1, 0)
        # Users are uniform over the area if the square of the radius is uniform.
        radius = np.sqrt(INNER_RADIUS_M**2 + area_share * (self.radius_m**2 - INNER_RADIUS_M**2))
        x = radius * np.cos(2 * np.pi * angle_share)
        y = radius * np.sin(2 * np.pi * angle_share)

        # The Box–Muller transform makes a standard normal number of two uniform ones.
        normal = np.sqrt(-2 * np.log(shadow_size)) * np.cos(2 * np.pi * shadow_phase)
        gain_at_km = from_db(self.shadowing_db * normal - self.loss_at_km_db)
        direct = gain_at_km * (radius / _METRES_PER_KM) ** -self.loss_exponent

        dx = x[..., :, None] - x[..., None, :]
        dy = y[..., :, None] - y[..., None, :]
        km_squared = np.maximum(dx**2 + dy**2, _NEAREST_M**2) / _METRES_PER_KM**2
        d2d = km_squared ** (-self.d2d_loss_exponent / 2) * from_db(-self.d2d_loss_at_km_db)

        means = Gains(direct, d2d, from_db(self.mean_si_db))
        return Layout(means, position=np.stack([x, y], axis=-1))
