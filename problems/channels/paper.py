"""The paper's channel: one mean for each kind of link."""

from dataclasses import dataclass

import numpy as np

from problems.channels.contract import Channel, Gains, Layout
from problems.checks import Floats
from problems.settings import number
from problems.units import from_db


@dataclass(frozen=True)
class PaperChannel(Channel):
    """Users without positions. The default means are those of the paper's Fig. 6."""

    mean_strong_db: float = number(10.0, "mean gain of the strong half")
    mean_weak_db: float = number(6.0, "mean gain of the weak half")
    mean_d2d_db: float = number(6.0, "mean gain between users")
    mean_si_db: float = number(6.0, "mean self-interference gain")

    def layout(self, uniforms: Floats) -> Layout:
        """Give the same means to every cell. Nothing is drawn: `uniforms` only tells N."""
        return Layout(self.means(users=uniforms.shape[1]))

    def means(self, users: int) -> Gains:
        """Give the first ⌊N/2⌋ users the weak mean, and the rest the strong one."""
        is_weak = np.arange(users) < users // 2
        direct_db = np.where(is_weak, self.mean_weak_db, self.mean_strong_db)
        return Gains(from_db(direct_db), from_db(self.mean_d2d_db), from_db(self.mean_si_db))
