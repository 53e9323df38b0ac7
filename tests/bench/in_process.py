"""A worker that is no process, for the tests that are not about processes: each real one takes a second to start."""

import pickle

from bench.harness.execution.outcome import failure_of


class InProcessWorker:
    """It copies what goes in and out, as a pipe would, but cannot keep a time limit or outlive a crash."""

    alive = True

    def __init__(self, *_):
        pass

    def call(self, function, limit):
        try:
            return _copy(_copy(function)())
        except Exception as error:
            return failure_of(error, function)

    def stream(self, function, limit):
        try:
            yield from map(_copy, _copy(function)())
        except Exception as error:
            yield failure_of(error, function)

    def close(self):
        self.alive = False


def _copy(thing):
    return pickle.loads(pickle.dumps(thing))
