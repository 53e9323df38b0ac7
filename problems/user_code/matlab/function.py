"""Makes a batched Python function of a `.m` file, and keeps interpreters running for it."""

import math
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from problems.checks import BadInput
from problems.user_code.clock import clock
from problems.user_code.matlab import engine
from problems.user_code.matlab.engine import EngineEnded, Interpreter, MatlabError, encoded
from problems.user_code.matlab.outputs import Outputs, joined_answers, outputs_expected
from problems.user_code.matlab.signature import OptionsForm, options_form
from problems.user_code.matlab.structs import Problems, flattened
from problems.user_code.sources import Sources

_MOST_INTERPRETERS = 4  # in a process that tries one file after another
_NUMBERS_AT_ONCE = 1_000_000  # in one request
_NO_SEED = -1
_next_seed: dict[str, int] = {}  # for each kind of function, until its next call takes it
_lock = threading.RLock()  # an interpreter serves one request at a time


def seed_next_call(number: int) -> None:
    """Seed MATLAB's generators before the next call. Outside a run they are left unseeded."""
    _next_seed.update(dict.fromkeys(("solver", "pairing", "planner"), number))


class Reply(NamedTuple):
    """One call's result: a batched Python function's `answer` and its time, or an `error`."""

    answer: object
    seconds: float = 0.0
    error: MatlabError | None = None


@dataclass(frozen=True)
class MatlabFunction:
    """A `.m` file that is called like a batched Python function.

    Attributes:
        sources: The file, and those that it needs.
        kind: "solver", "pairing" or "planner".
        engine: "matlab" or "octave".
        after_each_call: If given, a solver replies after each problem, and not only after the last.
            It is called at each reply.
    """

    sources: Sources
    kind: str
    engine: str
    after_each_call: Callable[[], None] | None = None

    takes_a_batch = True

    @property
    def file(self) -> str:
        """The name of the `.m` file."""
        return self.sources.files[0][0]

    def check(self, options: Mapping[str, object]) -> None:
        """Start the interpreter, load the function, and see that it can take these options."""
        encoded(options)  # refuses a value that cannot be sent, before anything is started
        with _lock:
            form = self._session().options_form(options)
            if options and form is OptionsForm.NONE:
                raise BadInput(
                    "options arrive as a struct in a second argument, which it does not have"
                )

    def __call__(self, problems: Problems, /, **options: object) -> object:
        """Answer a flat batch. Only the time inside the interpreter is put on the `clock`."""
        count = problems.shape[0]
        if not count:
            return None
        # A pairing or a planner is asked for one cell at a time.
        step = count if self.kind == "solver" and not self.after_each_call else 1
        answers = []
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
        return answers[0] if len(answers) == 1 else joined_answers(answers)

    def replies(
        self, problems: Problems, options: Mapping[str, object], seeds: Sequence[int], step: int = 1
    ) -> Iterator[Reply]:
        """Call the function on a flat batch, `step` problems at a time, and yield each reply.

        The first calls get the `seeds`. If the interpreter ends, a new one takes the calls left.
        """
        layout, numbers = flattened(problems)
        most_problems = max(1, _NUMBERS_AT_ONCE // numbers.shape[1])
        step = min(step, most_problems)
        problems_per_request = most_problems // step * step  # a whole number of calls
        problems_done = 0
        calls_done = 0
        while problems_done < len(numbers):
            session = self._session()
            block = numbers[problems_done : problems_done + problems_per_request]
            calls_left = math.ceil(len(block) / step)
            block_seeds = list(seeds[calls_done : calls_done + calls_left])
            block_seeds += [_NO_SEED] * (calls_left - len(block_seeds))
            outputs = outputs_expected(self.kind, problems, session.nargout)
            form = int(session.options_form(options))
            try:
                session.use(layout | {"outputs": outputs, "options": options, "options_form": form})
                session.interpreter.send(engine.SOLVE, step, calls_left, block_seeds, block)
                while calls_left:
                    count = min(step, len(numbers) - problems_done)
                    reply = self._reply(session, problems, count, outputs)
                    calls_left -= 1
                    calls_done += 1
                    problems_done += count
                    yield reply
                    if isinstance(reply.error, EngineEnded):
                        break
            finally:
                # If the caller stops early, the interpreter is still at work on the other calls,
                # and its replies would be taken for those to the next request.
                if calls_left:
                    session.interpreter.close()

    def _reply(self, session: "_Session", problems: Problems, count: int, outputs: int) -> Reply:
        """Wait for the reply to one call on `count` problems, each with so many `outputs`."""
        try:
            numbers = session.interpreter.reply()
            returned = Outputs.of(numbers[1:], count, outputs)  # the first number is the time
            answer = returned.as_answer(self.kind, problems)
        except MatlabError as error:
            return Reply(None, error=error)
        return Reply(answer, seconds=float(numbers[0]))

    def _session(self) -> "_Session":
        """Find this function's running interpreter, or start one.

        One that has ended, or whose files were edited, is replaced. If there are too many, the one
        that has been unused the longest is closed.
        """
        # A forked child needs its own interpreter, and an interpreter keeps its current folder.
        key = os.getpid(), Path.cwd(), self.sources.root, self.file, self.kind, self.engine
        session = _sessions.pop(key, None)  # it is put back last, as the most recently used
        if session and not (session.sources == self.sources and session.interpreter.alive):
            session.interpreter.close()
            session = None
        while len(_sessions) >= _MOST_INTERPRETERS:
            longest_unused = next(iter(_sessions))
            _sessions.pop(longest_unused).interpreter.close()
        _sessions[key] = session or _Session(self.sources, self.engine)
        return _sessions[key]


class _Session:
    """An interpreter with one function loaded, whose `nargin` and `nargout` it has counted."""

    def __init__(self, sources: Sources, engine_name: str) -> None:
        """Start an interpreter, and load the first of these files as its function."""
        main_file, _ = sources.files[0]
        name = main_file.removesuffix(".m")
        if not engine.is_name(name):
            raise BadInput(
                "its name may have only ASCII letters, digits and _, as a function's; "
                "rename the file"
            )
        # The interpreter enters the function's folder if a file of the current folder would hide
        # one of these, or if the path cannot hold the folder, whose name has the path's separator.
        is_hidden = any(Path(file.partition("/")[0]).exists() for file, _ in sources.files)
        source = {
            "folder": sources.root,
            "name": name,
            "enter": is_hidden or os.pathsep in sources.root,
        }
        self.sources = sources
        self._layout = b""  # the last one that was sent, pickled so that it can be compared
        self._forms: dict[bool, OptionsForm] = {}  # with options, and without
        with engine.engine_chosen(engine_name):
            self.interpreter = Interpreter()
        try:
            self.interpreter.send(engine.LOAD, encoded(source))
            self.nargin, self.nargout = map(int, self.interpreter.reply())
            if not (self.nargin and self.nargout):
                raise BadInput(
                    f"it needs an argument and an output, as in: function answer = {name}(problem)"
                )
        except BaseException:
            self.interpreter.close()
            raise

    def options_form(self, options: Mapping[str, object]) -> OptionsForm:
        """Say how the function takes these options. That depends only on whether there are any."""
        has_options = bool(options)
        if has_options not in self._forms:
            _, source = self.sources.files[0]
            self._forms[has_options] = options_form(source, self.nargin, has_options)
        return self._forms[has_options]

    def use(self, layout: dict[str, object]) -> None:
        """Tell the interpreter how the next problems are laid out, unless it knows already."""
        pickled = pickle.dumps(layout)
        if pickled != self._layout:
            self.interpreter.send(engine.LAYOUT, encoded(layout))
            self.interpreter.reply()
            self._layout = pickled


_sessions: dict[tuple[object, ...], _Session] = {}
