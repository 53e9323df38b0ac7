import os
import time
from contextlib import closing
from functools import partial

import pytest

from bench.harness.execution.worker import Crashed, TimedOut, Worker


@pytest.fixture
def worker(tmp_path):
    with closing(Worker(lambda: False, str(tmp_path))) as worker:
        yield worker


def items_then(ending, pause=0.0):
    for item in (0, None, 2):
        time.sleep(pause)
        yield item
    ending()


def test_a_stream_allows_its_limit_for_each_item_and_leaves_the_worker_ready(worker):
    assert list(worker.stream(partial(items_then, int, 0.4), 1)) == [0, None, 2]
    *items, failure = worker.stream(partial(items_then, partial(divmod, 1, 0)), 0)
    assert (items, failure.verdict, "ZeroDivisionError" in failure.message) == ([0, None, 2], "error", True)
    assert worker.call(int, 0) == 0


@pytest.mark.parametrize(("ending", "lost"), [(partial(time.sleep, 60), TimedOut), (partial(os._exit, 3), Crashed)])
def test_a_stream_gives_what_was_sent_before_the_worker_was_lost(ending, lost, worker):
    items = []
    with pytest.raises(lost):
        for item in worker.stream(partial(items_then, ending), 0.5):
            time.sleep(0.05)
            items.append(item)
    assert (items, worker.alive) == ([0, None, 2], False)


def test_a_dropped_stream_cannot_answer_the_next_call(worker):
    assert next(worker.stream(partial(range, 5), 0)) == 0
    assert not worker.alive
