"""The estimate of the time left, on a clock that only the jobs advance."""

from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from bench.harness import running
from bench.harness.running import Placement, run_and_store
from bench.harness.trials import Chunk, TrialStudy
from solvers.jit import notice

CLOCK = SimpleNamespace(now=0.0)


@dataclass(frozen=True)
class OneSecond(Chunk):
    compiles: bool

    def keys(self):
        return [(self.trials.start,)]

    def rows(self):
        if self.trials.start == 0:  # its worker starts
            CLOCK.now += 3
        if self.compiles:
            CLOCK.now += 1
            notice.on_compiling()
            CLOCK.now += 40
        CLOCK.now += 1
        return [{"trial": self.trials.start}]


@dataclass
class TenSeconds(TrialStudy):
    compiling: int | None
    command, columns, key, seed, planned_rows, effort = "sweep", ("trial",), ("trial",), 0, 10, 10

    def record(self):
        return {"command": self.command, "planned_rows": self.planned_rows}

    def chunks(self):
        return (OneSecond(range(at, at + 1), at == self.compiling) for at in range(10))


@pytest.mark.parametrize("compiling", [None, 0, 4])
def test_the_time_left_counts_neither_starting_nor_compiling(
    compiling, tmp_path, monkeypatch, quick
):
    def progress(done, planned, seconds_left):
        estimates.setdefault(done, seconds_left)

    estimates, told = {}, []
    monkeypatch.setattr(running, "time", SimpleNamespace(monotonic=lambda: CLOCK.now))
    monkeypatch.setattr(notice, "on_compiling", lambda: told.append(True))
    run_and_store(TenSeconds(compiling), Placement(tmp_path), progress, str)
    unknown = {0, 1} if compiling is None else {0, 1, compiling + 1}
    assert estimates == {done: None if done in unknown else 10 - done for done in range(11)}
    assert len(told) == (compiling is not None)
