"""A `.m` file as a batched Python function: problems become structs, and outputs become answers."""

import os
import pickle
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from problems.checks import BadInput, Floats
from problems.own_code.clock import clock
from problems.own_code.matlab import engine
from problems.own_code.matlab.engine import EngineEnded, Interpreter, MatlabError, encoded
from problems.own_code.neighbours import Sources

_MOST_INTERPRETERS = 4  # in a process that tries one file after another
_NUMBERS_AT_ONCE = 1_000_000
_NO_SEED = -1
_next_seed: dict[str, int] = {}
_lock = threading.RLock()


def seed_next_call(number: int) -> None:
    """Outside a run nobody calls this, and an interpreter's generators go their own way, as Python's do."""
    _next_seed.update(dict.fromkeys(("solver", "pairing", "planner"), number))


class Reply(NamedTuple):
    """`seconds` are the function's own. The `answer` is that of a batched Python function, unless there is an error."""

    answer: object
    seconds: float = 0.0
    error: MatlabError | None = None


@dataclass(frozen=True)
class MatlabFunction:
    """With `after_each_call`, a solver replies after each pair, and not only after the last."""

    sources: Sources
    kind: str
    engine: str
    after_each_call: Callable[[], None] | None = None

    takes_a_batch = True

    @property
    def file(self) -> str:
        return self.sources.files[0][0]

    def check(self, options: Mapping[str, object]) -> None:
        """Start the interpreter, and load the function."""
        encoded(options)
        with _lock:
            if self._session().arguments == 1 and options:
                raise BadInput("options arrive as a struct in a second argument, which it does not have")

    def __call__(self, problems: Any, /, **options: object) -> object:
        count, answers = problems.shape[0], []
        if not count:
            return None
        step = count if self.kind == "solver" and not self.after_each_call else 1
        seconds = 0.0
        with _lock, clock.stopped():
            seeds = [_next_seed.pop(self.kind, _NO_SEED)]
            for reply in self.replies(problems, options, seeds, step):
                if reply.error:
                    raise reply.error
                answers.append(reply.answer)
                seconds += reply.seconds
                if self.after_each_call:
                    self.after_each_call()
        clock.add(seconds)
        return answers[0] if len(answers) == 1 else _joined(answers)

    def replies(
        self, problems: Any, options: Mapping[str, object], seeds: Sequence[int], step: int = 1
    ) -> Iterator[Reply]:
        """One for each call, on up to `step` problems of a flat batch. The first calls get the `seeds`."""
        layout, numbers = _flattened(problems)
        most = max(1, _NUMBERS_AT_ONCE // numbers.shape[1])
        step, done, calls_done = min(step, most), 0, 0
        while done < len(numbers):
            session, block = self._session(), numbers[done : done + most // step * step]
            calls, outputs = -(-len(block) // step), self._outputs(session, problems)
            given = [*seeds[calls_done : calls_done + calls], *[_NO_SEED] * calls][:calls]
            try:
                session.use(layout | {"outputs": outputs, "options": options if session.takes(options) else None})
                session.interpreter.send(engine.SOLVE, step, calls, given, block)
                while calls:
                    count = min(step, len(numbers) - done)
                    reply = self._reply(session, problems, count, outputs)
                    calls, calls_done, done = calls - 1, calls_done + 1, done + count
                    yield reply
                    if isinstance(reply.error, EngineEnded):
                        break
            finally:
                if calls:  # it is still at work on what nobody wants
                    session.interpreter.close()

    def _reply(self, session: "_Session", problems: Any, count: int, outputs: int) -> Reply:
        try:
            numbers = session.interpreter.reply()
            rows, columns, singles = numbers[1 : 1 + 3 * count * outputs].astype(int).reshape(3, count, outputs)
            returned = _Outputs(rows, columns, singles > 0, numbers[1 + 3 * count * outputs :])
            answer = _points(returned, problems) if self.kind == "solver" else _plan(returned, problems, self.kind)
        except MatlabError as error:
            return Reply(None, error=error)
        return Reply(answer, float(numbers[0]))

    def _outputs(self, session: "_Session", problems: Any) -> int:
        """How many to ask for. A function with varargout does not say how many it has."""
        model = getattr(problems, "model", None)
        if self.kind == "pairing":
            return 1
        if session.outputs > 0:
            return session.outputs
        if self.kind == "solver":
            return max(1, len(model.variables)) if model else 2
        return 2 if model else 3

    def _session(self) -> "_Session":
        key = os.getpid(), Path.cwd(), self.sources.root, self.file, self.kind, self.engine
        session = _sessions.pop(key, None)
        if session and not (session.sources == self.sources and session.interpreter.alive):
            session.interpreter.close()
            session = None
        while len(_sessions) >= _MOST_INTERPRETERS:
            _sessions.pop(next(iter(_sessions))).interpreter.close()
        _sessions[key] = session = session or _Session(self.sources, self.engine)
        return session


class _Session:
    """An interpreter with one function loaded. `arguments` and `outputs` are its nargin and nargout."""

    def __init__(self, sources: Sources, engine_name: str) -> None:
        name = sources.files[0][0].removesuffix(".m")
        if not engine.is_name(name):
            raise BadInput("its name may have only ASCII letters, digits and _, as a function's; rename the file")
        # The current folder comes before the path, and a path cannot hold a folder with the separator in its name.
        is_hidden = any(Path(file.partition("/")[0]).exists() for file, _ in sources.files)
        source = {"folder": sources.root, "name": name, "enter": is_hidden or os.pathsep in sources.root}
        with engine.engine_chosen(engine_name):
            self.sources, self.interpreter, self._layout = sources, Interpreter(), b""
        try:
            self.interpreter.send(engine.LOAD, encoded(source))
            self.arguments, self.outputs = map(int, self.interpreter.reply())
            if not (self.arguments and self.outputs):
                raise BadInput(f"it needs an argument and an output, as in: function answer = {name}(problem)")
        except BaseException:
            self.interpreter.close()
            raise

    def takes(self, options: Mapping[str, object]) -> bool:
        """No options are an empty struct, except to a function that looks for itself whether it got any."""
        looks = re.search(rb"\bnargin\b|\bexist\s*\(|(?m:^\s*arguments\s*$)", self.sources.files[0][1])
        return bool(options) or (self.arguments > 1 and not looks)

    def use(self, layout: dict[str, object]) -> None:
        if (key := pickle.dumps(layout)) != self._layout:
            self.interpreter.send(engine.LAYOUT, encoded(layout))
            self.interpreter.reply()
            self._layout = key


_sessions: dict[tuple[object, ...], _Session] = {}


def _flattened(problems: Any) -> tuple[dict[str, object], Floats]:
    """How `structs` in cnoma_serve.m is to read the numbers, and those: a row for each problem of a flat batch."""
    from problems.cell import USER_AXES, Cell  # whose model is loaded by way of this package
    from problems.group import Group
    from problems.models.tracing import GROUP_AXES

    axes: Mapping[str, int] = {}
    names = [each.name for each in fields(problems) if each.init]
    if isinstance(problems, Cell):
        axes = USER_AXES | {"gain_subchannel": 2, "position": 2}
        names += ["users", "subchannels", "group_size"]
    elif isinstance(problems, Group):
        axes = GROUP_AXES
        names += ["users", "options"]
    values = {name: getattr(problems, name) for name in names}
    if model := values.get("model"):
        values["model"] = model.name
    data = values.pop("data") if values.get("data") else {}
    arrays = {name: each for name, each in values.items() if isinstance(each, float | np.ndarray)}
    shared = {name: each for name, each in values.items() if name not in arrays}
    count = problems.shape[0]
    parts = [_by_columns(each, axes.get(name, 0), count) for name, each in arrays.items()]
    parts += [_by_columns(each, 1, count) for each in data.values()]
    sizes = [part[0].size for part in parts]
    encoded(dict.fromkeys(data))  # which refuses a name that no field can have
    layout = {
        "names": [*arrays, *(["data"] if data else []), *shared],
        "shared": list(shared.values()),
        "data": list(data),
        "sizes": sizes,
        "columns": [part.shape[1] if part.ndim == 3 else 1 for part in parts],
        "scalars": max(sizes) == 1,
    }
    return layout, np.concatenate([part.reshape(count, -1) for part in parts], axis=1)


def _by_columns(value: Any, axes: int, count: int) -> Floats:
    array = np.asarray(value)
    whole = (count, *array.shape[array.ndim - axes :])
    array = array if array.shape == whole else np.broadcast_to(array, whole)
    return array.swapaxes(1, 2) if axes == 2 else array


class _Outputs(NamedTuple):
    """The first three are (problems, outputs). `numbers` has all of them in that order, each by columns."""

    rows: np.ndarray
    columns: np.ndarray
    singles: np.ndarray
    numbers: Floats


def _points(returned: _Outputs, problems: Any) -> tuple[np.ndarray, ...]:
    """A solver returns a number in each output, or all of them as one vector. NaN stands for []."""
    model, sizes = getattr(problems, "model", None), returned.rows * returned.columns
    names = model.variables if model else ("alpha", "p_relay")
    has_point, totals = sizes.all(axis=1), sizes.sum(axis=1)
    width = int(totals[has_point].max()) if has_point.any() else len(names)
    widths = (len(names),) if model else (2, 3)
    is_laid_out = not has_point.any() or sizes.shape[1] in (1, width)
    if not (width in widths and is_laid_out and (totals[has_point] == width).all()):
        at = int(np.argmax(totals * has_point))
        shapes = ", ".join(map("{}×{}".format, returned.rows[at], returned.columns[at]))
        raise MatlabError(f"a solver returns [{', '.join(names)}], a number each, or []; its outputs are {shapes}")
    points = np.full((len(sizes), width), np.nan)
    points[has_point] = returned.numbers[np.repeat(has_point, totals)].reshape(-1, width)
    singles = np.broadcast_to(returned.singles[has_point].all(axis=0), width) if has_point.any() else [False] * width
    return tuple(part.astype(np.float32) if single else part for part, single in zip(points.T, singles, strict=True))


def _plan(returned: _Outputs, cells: Any, kind: str) -> object:
    """A pairing's or a planner's answer to one cell, with a leading axis, and with users counted from 0."""
    shapes = list(zip(returned.rows[0].tolist(), returned.columns[0].tolist(), strict=True))
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    pairs, *values = (
        numbers.reshape(shape, order="F").astype(np.float32 if single else float)
        for numbers, shape, single in zip(
            np.split(returned.numbers, ends[:-1]), shapes, returned.singles[0], strict=True
        )
    )
    groups = (cells.subchannels, cells.group_size)
    _check_shape(f"the {kind}'s pairs", pairs, groups)
    if not np.array_equal(np.sort(pairs, axis=None), np.arange(cells.users + 1)[-pairs.size :]):
        lone = ", and 0 beside the odd one out" if pairs.size > cells.users else ""
        raise MatlabError(f"pairs is no pairing: it must hold each of the users 1 to {cells.users} once{lone}")
    if kind == "pairing":
        return pairs[None] - 1
    names = ("point",) if cells.model else ("alpha", "p_relay", "p_bs_used")
    if len(values) not in ((1,) if cells.model else (2, 3)):
        form = ", ".join(("pairs", *names[:2]))
        raise MatlabError(f"a planner returns [{form}], not {len(shapes)} outputs; --pairing takes pairs alone")
    shape = (cells.subchannels, len(cells.model.variables)) if cells.model else (cells.subchannels,)
    parts: list[Any] = [
        _spread(f"the planner's {name}", each, shape) for name, each in zip(names, values, strict=False)
    ]
    if len(values) == 3 and values[0].size and not values[2].size:
        del parts[2]  # the default power
    elif len(values) == 3 and cells.is_coupled and values[2].size and not (values[0].size or values[1].size):
        parts[:2] = None, None  # the best at those powers
    return pairs[None] - 1, *parts


def _spread(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A vector may be a row or a column, one number stands for all, and [] is no point."""
    if value.size <= 1:
        return np.full((1, *shape), value.item(), value.dtype) if value.size else _no_point((1, *shape))
    if 1 in value.shape and value.size == max(shape) == np.prod(shape):
        return value.reshape(1, *shape)
    _check_shape(name, value, (*shape, 1)[:2])
    return value[None]


def _no_point(shape: tuple[int, ...]) -> np.ndarray:
    """In the narrower precision, so that it does not hide that of the points which it is joined to."""
    return np.full(shape, np.nan, np.float32)


def _check_shape(name: str, value: np.ndarray, shape: tuple[int, ...]) -> None:
    if value.shape != shape:
        raise MatlabError(f"{name} has the shape {value.shape[0]}×{value.shape[1]}, but it needs {shape[0]}×{shape[1]}")


def _joined(answers: list[Any]) -> object:
    """One batch's answer from those of its parts."""
    if isinstance(answers[0], np.ndarray):
        return np.concatenate(answers)
    # A solver that found no point has not shown how many numbers it returns.
    width = max(map(len, answers))
    answers = [(_no_point(each[0].shape),) * width if np.isnan(each[0]).all() else each for each in answers]
    if len({tuple(part is None for part in each) for each in answers}) > 1:
        raise MatlabError("an output is [] for some cells and not for others; NaN is no point too")
    return tuple(None if parts[0] is None else np.concatenate(parts) for parts in zip(*answers, strict=True))
