"""The cells of a run, from the channel that its flag names."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from bench.harness.execution.user_code import Code, Given
from bench.harness.execution.user_methods import GuestChannel
from problems.channels import CHANNELS
from problems.channels.contract import DirectLinks
from problems.checks import check_name
from problems.models.user_model import UserModel, load_model
from problems.parameters import Band, Parameters
from problems.population import Population, population
from problems.settings import Value

# A run records these only where they are set, so that it has the same settings as one of an earlier format.
_RECORDED_IF_GIVEN = (
    "budget",
    "selective",
    "rician_k_db",
    "bandwidth_mhz",
    "noise_dbm_hz",
    "circuit_watts",
)


@dataclass(frozen=True)
class Draws:
    """A user's channel draws in a worker, within `limit` seconds a cell, and for no more than `count` cells."""

    channel: Code
    seed: int
    count: int
    limit: float
    model: UserModel | None = None
    typed_model: str = ""

    @classmethod
    def of(
        cls,
        channel: Given,
        seed: int,
        count: int,
        limit: float,
        model: UserModel | str | None = None,
    ) -> "Draws":
        code = Code.gather(channel, "channel")
        if not code.is_users:
            check_name("channel", code.text, (*CHANNELS, "FILE.py:FUNCTION"))
        own = None if model is None else load_model(model)
        return cls(code, seed, count, limit, own, model if isinstance(model, str) else "")

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.channel,) if self.channel.is_users else ()

    @property
    def group_size(self) -> int:
        return self.model.users if self.model else 2

    def population(self, users: int, given: Mapping[str, Value]) -> Population:
        own = GuestChannel(self.channel, self.limit, seed=self.seed)
        drawn = population(
            own if self.channel.is_users else self.channel.text, users, self.seed, given, self.model
        )
        return drawn._replace(source=replace(drawn.source, end=self.count))

    def settings(self, given: Mapping[str, Value], users: int = 1) -> dict[str, Value]:
        """Those of the problem and the channel, given or not. The noise of a band is that of this many users."""
        source, parameters = self.population(users, given)
        every = {
            "channel": self.channel.text,
            **asdict(parameters),
            **(asdict(source.channel) if source.channel else {}),
        }
        every |= {name: given[name] for name in _RECORDED_IF_GIVEN if name in given}
        usual = asdict(Parameters()) | asdict(DirectLinks()) | asdict(Band())
        return {
            name: value
            for name, value in every.items()
            if name not in _RECORDED_IF_GIVEN or value != usual[name]
        }
