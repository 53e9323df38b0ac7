"""Which instances a run poses: those of the families, of a channel, or of a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from bench import flags
from bench.harness.draws import Draws
from bench.harness.execution.user_code import Code, Given
from bench.harness.trials import MOST_TRIALS
from bench.launch import FilePath, checked_path
from bench.validate.blocks import Block, size_of
from bench.validate.draws import DrawnSource, from_channel, from_families
from bench.validate.formulations import formulation_for
from bench.validate.formulations.contract import Formulation
from bench.validate.settings import INSTANCES
from bench.validate.table import Reading, TableSource, groups_from_table, pairs_from_table
from problems.checks import BadInput
from problems.combinations import check_fits_model
from problems.models.user_model import UserModel, load_model
from problems.objectives import DEFAULT_OBJECTIVE, PAIR_OBJECTIVES


@dataclass(frozen=True)
class Instances:
    """The instances of results.csv.

    Attributes:
        model: A user's, at the size of the groups, or None for our pair.
        model_in_python: How a line of Python names it.
        settings: What a run records of them.
        drawn: Where further ones come from. A table has no more.
        codes: A user's channel, if they are drawn from one.
        has_answers: Whether the table holds answers too.
        is_replay: Whether the table is a failures.csv.
    """

    formulation: Formulation
    model: UserModel | None
    model_in_python: str
    blocks: Callable[[], Iterator[Block]]
    size: int
    settings: dict[str, Any]
    drawn: DrawnSource | None = None
    codes: Sequence[Code] = ()
    has_answers: bool = False
    is_replay: bool = False


def choose_instances(
    *,
    model: UserModel | str | None,
    users: int | None,
    family: str | Iterable[str] | None,
    channel: Given | None,
    count: int | None,
    table: FilePath | None,
    reading: Reading,
    given: dict[str, Any],
    seed: int,
    time_limit: float,
) -> Instances:
    """Check the keywords of `run_validate` that choose the instances, and find those.

    `count` is its `instances`, `table` its `input`, and `given` has its settings.
    """
    loaded = _sized_model(model, users)
    families = _distinct_names(family)
    _check_objective(loaded, given)
    if loaded:
        check_fits_model(loaded, loaded.users, given)
    if table is not None:
        if channel is not None or families or count is not None:
            raise BadInput(
                f"--input brings its own {formulation_for(loaded).noun}s, so it does not go with "
                "--family, --instances or --channel"
            )
        flags.check_channel_takes("paper", given)
        return _of_table(_read(table, loaded, users is not None, given, reading), model)
    if reading.wider_columns or reading.encoding:
        flag = "--wider-columns" if reading.wider_columns else "--encoding"
        raise BadInput(f"{flag} is for the file of --input")

    count = INSTANCES if count is None else count
    count = flags.checked_number("instances", count, 1, MOST_TRIALS, whole=True)
    if channel is None:
        flags.check_channel_takes("paper", given)
        if "rician_k_db" in given:
            raise BadInput("--rician-k-db is for a --channel; the families have Rayleigh fading")
        return _of_draws(from_families(loaded, families, seed, given), count, loaded, model)
    if not loaded or families:
        raise BadInput("--channel draws the groups of a --model, in place of any --family")
    draws = Draws.of(channel, seed, count, time_limit, loaded)
    flags.check_channel_takes(draws.channel.built_in or "of your own", given)
    return _of_draws(from_channel(draws, loaded, given), count, loaded, model, draws.codes)


def _sized_model(model: UserModel | str | None, users: int | None) -> UserModel | None:
    """Load a model for groups of so many `users`, or at its default size."""
    if model is None:
        if users not in (None, 2):
            raise BadInput("--users is for a --model; the cooperative pair has 2 users")
        return None
    loaded = load_model(model)
    if users is None:
        return loaded
    return loaded.of_size(flags.checked_number("users", users, 1, whole=True)).traced()


def _check_objective(model: UserModel | None, given: dict[str, Any]) -> None:
    """Refuse an objective that only a whole cell has."""
    objective = given.get("objective", DEFAULT_OBJECTIVE)
    if model and objective != DEFAULT_OBJECTIVE:
        raise BadInput(
            "objective does not apply beside a model here: validate judges one group by the "
            f"model's value. For the objective {objective} of a whole cell, use scaling or sweep"
        )
    if objective not in PAIR_OBJECTIVES:
        raise BadInput(
            f"the objective {objective} belongs to a whole cell, so use scaling or sweep; one pair "
            f"has {', '.join(PAIR_OBJECTIVES)}"
        )


def _distinct_names(given: str | Iterable[str] | None) -> list[str]:
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [str(given)] if is_one else flags.distinct(map(str, given))


def _read(
    table: FilePath,
    model: UserModel | None,
    is_sized: bool,
    given: dict[str, Any],
    reading: Reading,
) -> TableSource:
    """Read the table of --input. Unless the model `is_sized`, the table gives the groups' size."""
    path = checked_path("input", table)
    if model is None:
        return pairs_from_table(path, given, reading)
    if reading.wider_columns:
        raise BadInput("--wider-columns is for a table of pairs, and not for a --model")
    return groups_from_table(path, model, is_sized, given, reading)


def _of_table(table: TableSource, as_given: UserModel | str | None) -> Instances:
    """Describe a table's instances. `as_given` is the model as the user named it."""
    return Instances(
        formulation=formulation_for(table.model),
        model=table.model,
        model_in_python=_in_python(as_given),
        blocks=table.blocks,
        size=size_of(table.columns),
        settings=table.settings | _size_setting(table.model),
        has_answers=table.has_answers,
        is_replay=table.is_replay,
    )


def _of_draws(
    source: DrawnSource,
    count: int,
    model: UserModel | None,
    as_given: UserModel | str | None,
    codes: Sequence[Code] = (),
) -> Instances:
    """Describe the first `count` draws of each family. `as_given` is the model as it was named."""
    settings = {"family": source.families, "instances": count, **source.settings}
    return Instances(
        formulation=formulation_for(model),
        model=model,
        model_in_python=_in_python(as_given),
        blocks=partial(source.blocks, count),
        size=count * len(source.families),
        settings=settings | _size_setting(model),
        drawn=source,
        codes=codes,
    )


def _size_setting(model: UserModel | None) -> dict[str, int]:
    return {"users": model.users} if model and len(model.sizes) > 1 else {}


def _in_python(model: UserModel | str | None) -> str:
    if not isinstance(model, UserModel):
        return repr(model) if model else ""
    options = ", ".join(f"{name}={value!r}" for name, value in model.settings.items())
    return f"{model.name}.options({options})" if options else model.name
