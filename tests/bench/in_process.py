"""A worker that is no process, for tests of other things. A real one takes a second to start."""

import pickle

from bench.harness.execution.outcome import failure_of


class InProcessWorker:
    """Copies what goes in and out, as a pipe would. It keeps no time limit, and dies in a crash."""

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
