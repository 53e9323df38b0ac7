"""The cells of a run, from the channel that its flag names."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from bench.harness.execution.guests import GuestChannel
from bench.harness.execution.own_code import Code
from problems.channels import CHANNELS
from problems.checks import check_name
from problems.population import Population, population
from problems.settings import Value


@dataclass(frozen=True)
class Draws:
    """A user's channel draws in a worker, within `limit` seconds a cell, and for no more than `count` cells."""

    channel: Code
    seed: int
    count: int
    limit: float

    @classmethod
    def of(cls, channel: str, seed: int, count: int, limit: float) -> "Draws":
        code = Code.gather(channel, "channel")
        if not code.is_users:
            check_name("channel", channel, (*CHANNELS, "FILE.py:FUNCTION"))
        return cls(code, seed, count, limit)

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.channel,) * self.channel.is_users

    def population(self, users: int, given: Mapping[str, Value]) -> Population:
        own = GuestChannel(self.channel, self.limit, seed=self.seed)
        drawn = population(own if self.channel.is_users else self.channel.text, users, self.seed, given)
        return drawn._replace(source=replace(drawn.source, end=self.count))

    def settings(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Those of the model and the channel, given or not."""
        source, model = self.population(1, given)
        return {"channel": self.channel.text, **asdict(model), **(asdict(source.channel) if source.channel else {})}
