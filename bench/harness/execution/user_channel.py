"""A user's channel, called in a separate worker, so that a crash or a hang gets a message."""

from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from bench.harness.execution.jobs import CodeJob
from bench.harness.execution.outcome import Failure, Measured
from bench.harness.execution.user_code import Code
from bench.harness.execution.user_methods import shared_runner
from problems.channels.contract import call_channel
from problems.checks import BadInput, Floats

# The channels that ignore `rng`, but were seen to give the same gains for the same seed.
_seen_reproducible: set[Code] = set()


@dataclass(frozen=True)
class ChannelInWorker:
    """A channel function that calls the user's `code`, for up to `limit` seconds a cell."""

    code: Code
    limit: float = 0.0
    seed: int = 0

    def __call__(self, rng: np.random.Generator, users: int, count: int) -> dict[str, Floats]:
        """Draw `count` cells in the worker. Any failure there raises `BadInput` here."""
        state = str(rng.bit_generator.state["state"])  # it seeds the worker's global generators
        job = _Draw(self.code, rng, users, count, seed=self.seed, instance=state)
        result = shared_runner().execute(job, self.limit * count).result
        if isinstance(result, Failure):
            result.raise_if_ours()
            if result.message.startswith(str(self.code)):
                raise BadInput(result.message)
            raise BadInput(f"the {self.code} failed: {result.message}")
        gains: dict[str, Floats] = result.value
        return gains


@dataclass(frozen=True)
class _Draw(CodeJob):
    """One call of a channel. The result's value is its arrays, by name."""

    rng: np.random.Generator = field(compare=False)
    users: int
    count: int

    def run(self) -> Measured:
        """Draw the cells. The first time that a channel ignores `rng`, check that it repeats."""
        rng_before = deepcopy(self.rng)
        gains = self._draw(self.rng)
        ignores_rng = self.rng.bit_generator.state == rng_before.bit_generator.state
        if ignores_rng and self.code not in _seen_reproducible:
            _check_same(gains, self._draw(rng_before))
            _seen_reproducible.add(self.code)
        return Measured(gains, seconds=0.0, calibration_seconds=np.nan)

    def _draw(self, rng: np.random.Generator) -> dict[str, Floats]:
        self.reseed(self.instance)
        return call_channel(self.code.function(), rng, self.users, self.count)


def _check_same(gains: dict[str, Floats], again: dict[str, Floats]) -> None:
    """Refuse a channel whose two draws differ: it uses a generator that we cannot seed."""
    for name, part in gains.items():
        if not np.array_equal(part, again.get(name, ()), equal_nan=True):
            raise BadInput(
                "asked again, it gives other gains, so the points would share no draws; draw from "
                "rng"
            )
