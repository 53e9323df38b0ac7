"""From a study to its stored run, and for a command, on to what it prints."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import wraps
from pathlib import Path
from typing import ParamSpec

from bench import flags
from bench.drawing import page
from bench.drawing.canvas import read_style
from bench.drawing.parts import Report
from bench.drawing.result import Result
from bench.drawing.terminal import ProgressLine
from bench.harness.execution import user_methods
from bench.harness.running import Finished, Placement, run_and_store
from bench.harness.storage.reader import Run, read_run
from bench.harness.study import Study
from problems.checks import BadInput, check_switch
from problems.scratch import scratch_folder
from problems.user_code.matlab.engine import engine_chosen

Keywords = ParamSpec("Keywords")
FilePath = str | os.PathLike[str]
Labels = Mapping[str, str] | Iterable[tuple[str, str]]


def checked_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise BadInput(f"{name} must be a path, not {path!r:.60}")
    return Path(path)


def checked_style(style: FilePath | None) -> Path | None:
    """Read a user's .mplstyle now, so that a wrong one is refused before the run."""
    if style is None:
        return None
    path = checked_path("style", style)
    read_style(path)
    return path.resolve()


def checked_labels(labels: Labels | None, methods: list[str]) -> dict[str, str]:
    """Check that each label is a text, and is for one of the `methods`."""
    try:
        texts = dict(labels or {})
    except (TypeError, ValueError):
        raise BadInput(
            f"label must be a dictionary from methods to texts, not {labels!r:.60}"
        ) from None
    for method, text in texts.items():
        if method not in methods:
            raise BadInput(
                f"--label {method}: there is no such method; they are {', '.join(methods)}"
            )
        if not isinstance(text, str) or not text.strip():
            raise BadInput(f"--label {method} needs some text, not {text!r:.60}")
    return texts


def on_its_engine(study: Callable[Keywords, Result]) -> Callable[Keywords, Result]:
    """Apply a study's keyword `engine` to all that it does, from gathering its `.m` methods on."""

    @wraps(study)
    def run(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Result:
        with engine_chosen(keywords.get("engine")):  # type: ignore[arg-type]
            return study(*arguments, **keywords)

    return run


def run_study(
    study: Study,
    build: Callable[[Run], Report],
    out: FilePath | None,
    resume: bool,
    jobs: int | None,
    scheduler: str | None,
    style: FilePath | None = None,
) -> Result:
    """Run a study, and give its result.

    Args:
        build: Makes the report of the stored run.
        out: The folder for the rows and the report. Without it, the run is kept in memory alone.
        resume, jobs, scheduler, style: The user's keywords of those names, which are checked here.
    """
    jobs = None if jobs is None else flags.checked_number("jobs", jobs, 1, whole=True)
    place = Placement(None, check_switch("resume", resume), jobs, scheduler)
    style_file = checked_style(style)

    def written(folder: Path) -> Result:
        """Write the report beside the stored rows."""
        result = Result(read_run(folder), build, style_file)
        page.write_files(result.run, result.report, folder, style_file)
        return result

    def in_memory(folder: Path) -> Result:
        """Read the run whole, since its temporary folder is about to go."""
        return Result(read_run(folder).in_memory(), build, style_file)

    if out is flags.UNDER_REPORTS:
        return measure(study, place, written)
    if out is not None:
        return measure(study, place._replace(out=checked_path("out", out)), written)
    if resume:
        raise BadInput("resume needs out, the folder of the run that is to be finished")
    with scratch_folder() as scratch:
        return measure(study, place._replace(out=Path(scratch), is_kept=False), in_memory)


def measure(study: Study, place: Placement, finish: Callable[[Path], Finished]) -> Finished:
    """Run and store a study under a progress line, and then end the workers of users' code."""
    try:
        with closing(ProgressLine(study.command)) as progress:
            return run_and_store(study, place, progress, finish)
    finally:
        user_methods.close_workers()


def show(result: Result) -> None:
    page.print_summary(result.run, result.report, result.run.folder)


def exact_was_beaten(run: Run) -> bool:
    return bool((run.rows["verdict"] == "beats-reference").any())
