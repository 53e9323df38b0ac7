"""What is sent to a worker. A job's methods run there."""

from collections.abc import Iterator
from dataclasses import dataclass

from bench.harness.execution.outcome import Failure, Measured
from bench.harness.execution.own_code import Code
from bench.harness.execution.seeding import seed_generators


@dataclass(frozen=True, kw_only=True)
class Job:
    """Jobs with the same `host` share a worker. Set-up is `load`, and for each `kind`, `prepare` and `warm_up`."""

    seed: int = 0
    instance: str = ""

    @property
    def codes(self) -> tuple[Code, ...]:
        """The methods that it calls."""
        return ()

    @property
    def host(self) -> str:
        return " and ".join(str(code) for code in self.codes if code.is_users or code.kind == "solver")

    @property
    def is_users(self) -> bool:
        return any(code.is_users for code in self.codes)

    @property
    def kind(self) -> str:
        return ""

    @property
    def solves(self) -> int:
        """The time limit is for each of them."""
        return 1

    def load(self) -> bool:
        """Import the methods, and say whether they all take batches."""
        self.reseed("import")
        return all([code.load() for code in self.codes])  # noqa: C419 (each must be loaded)

    def prepare(self) -> None:
        """Load what the library needs for this kind of job, without calling a user's code."""

    def warm_up(self) -> None:
        """Solve some other problem, so that whatever compiles or loads on first use has done so."""

    def run(self) -> Measured:
        raise NotImplementedError

    def each(self) -> Iterator[Measured | Failure]:
        """In place of `run`, for a job of many solves: their results, one at a time."""
        raise NotImplementedError

    def retime(self) -> float | None:
        """A better time for a solve that `run` found to be very short, if there is one."""
        return None

    def reseed(self, instance: str) -> None:
        if self.is_users:
            seed_generators(self.seed, instance)


@dataclass(frozen=True)
class CodeJob(Job):
    code: Code

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.code,)
