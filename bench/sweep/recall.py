"""The line of Python that draws one cell of a sweep again, so that a user can debug on it."""

from collections.abc import Mapping
from typing import Any

from bench.sweep.means import Means
from problems.channels import CHANNELS
from problems.population import block_size, settings_for
from problems.user_code.spec import parse


def python_line(means: Means, settings: dict[str, Any], trial: int) -> str:
    """Say how to get the cell of one trial, at the point that has these settings."""
    record = means.run.record
    channel = settings["channel"]
    users = int(settings["users"])
    is_built_in = channel in CHANNELS and channel not in means.functions
    first = trial
    count = 1
    if not is_built_in:  # it draws a block at a time
        first = trial - trial % block_size(users)
        count = min(block_size(users), int(settings["trials"]) - first)
    chosen = {*record.get("given", settings), means.over.name, means.by.name}
    known = settings_for(channel if is_built_in else None)
    keywords = {"users": users, "count": count, "seed": record["seed"], "first": first}
    keywords |= {name: settings[name] for name in known if name in chosen}
    arguments = [_channel(means, settings), _as_keywords(keywords)]
    if "model" in settings:
        arguments.append(f"model={_model(record, settings)}")
    start = "In Python"
    if settings["csi_error"]:
        start = "Leave out csi_error to get the true gains. The method was given this cell"
    call = f"draw_cells({', '.join(arguments)})[{trial - first}]"
    return f"{start}: from problems import draw_cells; cell = {call}"


def _channel(means: Means, settings: dict[str, Any]) -> str:
    """Write the channel. A function from Python goes by its name, which the reader has defined."""
    channel = settings["channel"]
    options = _swept_options("channel", settings)
    if channel not in means.functions:
        return _typed_with(channel, options)
    name = channel if channel.isidentifier() else "channel"
    return f"lambda *draw: {name}(*draw, {_as_keywords(options)})" if options else name


def _model(record: dict[str, Any], settings: dict[str, Any]) -> str:
    """Write the first model, with those of the swept options that it has."""
    texts = record["models"][0]["options"]
    swept = _swept_options("model", settings)
    options = {name: swept[name] for name in swept if name in texts}
    if "typed_model" in record:
        return _typed_with(record["typed_model"], options)
    texts = texts | {name: repr(value) for name, value in options.items()}
    keywords = ", ".join(f"{name}={text}" for name, text in texts.items())
    name = settings["model"]["name"]
    return f"{name}.options({keywords})" if keywords else str(name)


def _swept_options(owner: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Pick the options of the channel or the model that an axis sets."""
    prefix = f"{owner}."
    return {
        name.removeprefix(prefix): value
        for name, value in settings.items()
        if name.startswith(prefix)
    }


def _typed_with(text: str, options: dict[str, Any]) -> str:
    """Quote a name such as "mine.py:draw[k=3]", with further options in its brackets."""
    name, typed_options = parse(text)
    return repr(f"{name}[{_as_keywords(typed_options | options)}]" if options else text)


def _as_keywords(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in values.items())
