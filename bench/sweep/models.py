"""The models of a study. Methods run on the first, and each further one has only its optimum."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from bench.harness.stored_settings import checksum_of, model_setting
from bench.sweep.methods import OPTIMUM
from problems.checks import BadInput
from problems.combinations import Places
from problems.models.user_model import UserModel, load_model
from problems.population import Population
from problems.settings import Value

GivenModel = UserModel | str
# One model, a list of them, or a dictionary whose keys are their labels.
ModelChoice = GivenModel | Iterable[GivenModel] | Mapping[str, GivenModel] | None


class NamedModel(NamedTuple):
    """A model with the `label` that the user gave it, and the text that named its file, if any."""

    model: UserModel
    label: str = ""
    typed: str = ""

    def name(self, swept: Collection[str] = ()) -> str:
        """Give its label, or else its name with those of its options that are not `swept`."""
        settings = self.model.settings
        options = ", ".join(f"{key}={settings[key]!r}" for key in settings if key not in swept)
        return self.label or (f"{self.model.name}[{options}]" if options else self.model.name)


def load_models(choice: ModelChoice) -> list[NamedModel]:
    """Load the models that a study was given. With none, it is of the cooperative pair."""
    labelled: list[tuple[str, Any]]
    if choice is None:
        labelled = []
    elif isinstance(choice, Mapping):
        labelled = list(choice.items())
        for label in choice:
            if not isinstance(label, str) or not label.strip() or not label.isprintable():
                raise BadInput(f"a model's label must be one line of text, not {label!r:.60}")
    elif isinstance(choice, str) or not isinstance(choice, Iterable):
        labelled = [("", choice)]
    else:
        labelled = [("", given) for given in choice]
    return [
        NamedModel(load_model(given), label, given if isinstance(given, str) else "")
        for label, given in labelled
    ]


def other_optima(
    models: Sequence[NamedModel], swept: Collection[str] = ()
) -> dict[str, NamedModel]:
    """Give the models after the first, by the names of their optima in summary.csv."""
    names = [each.name(swept) for each in models]
    for name in names:
        if names.count(name) > 1:
            raise BadInput(
                f"two models are called {name}: leave one out, or give them as a dictionary, "
                "whose keys are then their labels"
            )
    return {f"{OPTIMUM}[{name}]": each for name, each in zip(names[1:], models[1:], strict=True)}


def with_options(model: UserModel, options: Mapping[str, Value]) -> UserModel:
    """Set those of the swept options that this model has."""
    known = {name: value for name, value in options.items() if name in model.settings}
    return model.options(**known) if known else model


def grouping_like(first: Places, other: UserModel) -> dict[str, Value]:
    """Give a further model the first's subchannels, and its group size or the next below."""
    sizes = [size for size in other.sizes if size <= first.group_size]
    if not sizes:
        raise BadInput(
            f"the model {other.name} needs at least {other.sizes[0]} users on a subchannel, but "
            f"the first model's cells have at most {first.group_size}; name it first"
        )
    return {"subchannels": first.subchannels, "group_size": sizes[-1]}


def model_versions(populations: Iterable[Population]) -> list[UserModel]:
    """List a model at each of the options and group sizes that some points give it."""
    sources = [each.source for each in populations]
    sized = [each.model.of_size(each.places.group_size) for each in sources if each.model]
    return list({(repr(model), model.users): model for model in sized}.values())


def other_model_settings(others: Mapping[str, Sequence[UserModel]]) -> dict[str, Any]:
    """Give the settings that record the further models, from each one's versions in a run."""
    described = {
        name: model_setting(versions[0]) | {"checksum": checksum_of(versions)}
        for name, versions in others.items()
    }
    return {"other_models": described} if described else {}


def model_names(models: Sequence[NamedModel], swept: Collection[str] = ()) -> dict[str, Any]:
    """Give what run.json needs to name each model's optimum in a figure, if anything."""
    if not models or (len(models) == 1 and not models[0].label):
        return {}
    optima = {OPTIMUM: models[0], **other_optima(models, swept)}
    functions = [each.model.name for each in models]
    names = {}
    for method, each in optima.items():
        # Options are shown only where they tell two models apart.
        is_unique = functions.count(each.model.name) == 1
        text = each.model.name if is_unique and not each.label else each.name(swept)
        names[method] = {"text": text, "is_label": bool(each.label)}
    return {"model_names": names}
