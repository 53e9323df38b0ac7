"""The cells of a run, from the channel that its flag names."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from bench.harness.execution.user_channel import ChannelInWorker
from bench.harness.execution.user_code import Code, Given
from problems.channels import CHANNELS
from problems.channels.contract import DirectLinks
from problems.checks import check_name
from problems.models.user_model import UserModel, load_model
from problems.parameters import Band, Grouping, Parameters
from problems.population import Population, population
from problems.settings import Value

# A run records these only where they depart from these defaults. So a run that does not use them
# has the same settings as one of an earlier format.
_RECORDED_IF_CHANGED = {
    "budget": Parameters.budget,
    **asdict(DirectLinks()),
    **asdict(Band()),
    "circuit_watts": Parameters.circuit_watts,
    **asdict(Grouping()),
}


@dataclass(frozen=True)
class Draws:
    """Where a run's cells come from.

    Attributes:
        count: The cells at each point. A user's channel is asked for no more.
        limit: The seconds that a user's channel may take for one cell. It draws in a worker.
        typed_model: The text that named the model's file, if any.
    """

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
        """Gather a channel and load a model, each as the user gave it."""
        code = Code.gather(channel, "channel")
        if not code.is_users:
            check_name("channel", code.text, (*CHANNELS, "FILE.py:FUNCTION"))
        loaded = None if model is None else load_model(model)
        return cls(code, seed, count, limit, loaded, model if isinstance(model, str) else "")

    @property
    def codes(self) -> tuple[Code, ...]:
        """The channel, if it is a user's."""
        return (self.channel,) if self.channel.is_users else ()

    @property
    def group_size(self) -> int:
        """The model's usual number of users on a subchannel. A cell's M may be another."""
        return self.model.users if self.model else 2

    def population(self, users: int, given: Mapping[str, Value]) -> Population:
        """Pose the problem of the `given` settings on cells of so many users."""
        in_worker = ChannelInWorker(self.channel, self.limit, seed=self.seed)
        channel = in_worker if self.channel.is_users else self.channel.text
        drawn = population(channel, users, self.seed, given, self.model)
        return drawn._replace(source=replace(drawn.source, end=self.count))

    def settings(self, given: Mapping[str, Value], users: int = 1) -> dict[str, Value]:
        """List the settings of the problem and the channel for run.json, given or not.

        The noise of a band depends on the subchannels, and is that of cells of so many `users`.
        """
        source, parameters = self.population(users, given)
        every = {
            "channel": self.channel.text,
            **asdict(parameters),
            **(asdict(source.channel) if source.channel else {}),
        }
        every |= {name: given[name] for name in _RECORDED_IF_CHANGED if name in given}
        usual = _RECORDED_IF_CHANGED
        return {
            name: value
            for name, value in every.items()
            if name not in usual or value != usual[name]
        }
