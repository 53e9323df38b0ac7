"""All that `validate` needs to know of a model. Everything else in it is the same for any model."""

from typing import Any

from bench.validate.blocks import Block
from bench.validate.formulations.contract import Formulation
from bench.validate.formulations.cooperative import CooperativePair
from bench.validate.formulations.user_defined import UserDefined
from problems.checks import BadInput
from problems.group import Group
from problems.models.cooperative.pair import InnerProblem
from problems.models.user_model import UserModel


def formulation_for(model: UserModel | None) -> Formulation:
    return CooperativePair() if model is None else UserDefined(model)


def formulation_of_record(record: dict[str, Any]) -> Formulation:
    """Give that of a stored run."""
    models = record.get("models")
    return formulation_for(UserModel.from_record(models[0]) if models else None)


def block_of(problems: object) -> Block:
    """Give the inputs of a batch of any shape as columns, in C order."""
    if not isinstance(problems, Group | InnerProblem):
        raise BadInput(f"give a Group or an InnerProblem, not a {type(problems).__name__}")
    model = problems.model if isinstance(problems, Group) else None
    return formulation_for(model).block_of(problems)
