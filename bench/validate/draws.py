"""Seeded draws of a model's instances, from the families or from a channel."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bench.command import note
from bench.harness.draws import Draws
from bench.harness.storage.csv_text import one_line
from bench.validate.blocks import Block, joined, part_of
from bench.validate.formulations import formulation_for
from problems.checks import BadInput, check_name
from problems.families import ALL_FAMILIES, BLOCK, FAMILIES, NEED_A_THRESHOLD, draw_block
from problems.families.groups import GROUP_FAMILIES, block_size, draw_group_block
from problems.models.cooperative.pair import EXTENDED_FIELDS
from problems.models.user_model import UserModel
from problems.population import Population
from solvers.cell.given import whole_groups

_ENDLESS = 2**62
_MOST_NUMBERS_IN_A_BLOCK = 64 * BLOCK


class DrawnSource(ABC):
    """An endless row of instances for each family. It travels to the workers of the search.

    Attributes:
        families: Their names. A channel counts as one.
        block_size: How many instances of a family are best drawn, and held, at once.
        settings: What a run records of it.
    """

    families: list[str]
    block_size: int
    settings: dict[str, Any]

    def draw(self, family: str, start: int, stop: int) -> Block:
        """Give a family's instances with these numbers, and their names."""
        names = np.array([f"{family}-{number}" for number in range(start, stop)])
        inputs = self._inputs(family, start, stop)
        return {"instance": names, "family": np.full(len(names), family), **inputs}

    def blocks(self, instances: int) -> Iterator[Block]:
        """Go through the first instances of each family."""
        for start in range(0, instances, self.block_size):
            for family in self.families:
                yield self.draw(family, start, min(start + self.block_size, instances))

    def endless(self) -> "DrawnSource":
        """Give the same source, for the draws that lie past the instances of results.csv."""
        return self

    @abstractmethod
    def _inputs(self, family: str, start: int, stop: int) -> Block: ...


@dataclass(frozen=True)
class FamilySource(DrawnSource):
    """The families of our pair, or of a `model`. Copies have one `key`, and share their blocks."""

    model: UserModel | None = field(compare=False)
    families: list[str] = field(compare=False)
    seed: int
    settings: dict[str, Any] = field(compare=False)
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    @property
    def block_size(self) -> int:  # type: ignore[override]
        return block_size(self.model) if self.model else BLOCK

    def _inputs(self, family: str, start: int, stop: int) -> Block:
        """Cut the instances from `start` to `stop` out of the family's seeded blocks."""
        size = self.block_size
        parts = []
        for number in range(start // size, (stop - 1) // size + 1):
            wanted = slice(max(start - number * size, 0), stop - number * size)
            parts.append(part_of(_family_block(self, family, number), wanted))
        return joined(parts)


@lru_cache(maxsize=len(ALL_FAMILIES))
def _family_block(source: FamilySource, family: str, number: int) -> Block:
    if source.model is None:
        return draw_block(family, source.seed, number, source.settings)
    cells = draw_group_block(source.model, family, source.seed, number, source.settings)
    return formulation_for(source.model).block_of(whole_groups(cells))


def from_families(
    model: UserModel | None, families: list[str], seed: int, given: dict[str, Any]
) -> FamilySource:
    """Check the families and the settings. With no families, take the usual ones."""
    if model and model.data_names:
        raise BadInput(
            f"the model {model.name} reads data[{model.data_names[0]!r}], which no family draws; "
            "give a --channel of your own that returns it"
        )
    for family in families:
        if model:
            check_name("family of groups", family, GROUP_FAMILIES)
        else:
            check_name("family", family, ALL_FAMILIES)
    families = families or _usual_families(model, given)
    if set(given) - {"mode", "relay", "r_min", *EXTENDED_FIELDS} and families != ["paper"]:
        note("the flags for powers and mean gains apply only to the family paper")
    source = FamilySource(model, families, seed, given)
    for family in families:  # a setting that a family cannot take is refused before the run starts
        source.draw(family, 0, 1)
    return source


def _usual_families(model: UserModel | None, given: dict[str, Any]) -> list[str]:
    """List the families that run if none is named, without those that the settings rule out."""
    if model:
        return list(GROUP_FAMILIES)
    if given.get("r_min") == 0:
        left_out = " and ".join(family for family in FAMILIES if family in NEED_A_THRESHOLD)
        note(f"the families {left_out} need an r_min above 0, and are left out")
        return [family for family in FAMILIES if family not in NEED_A_THRESHOLD]
    return list(FAMILIES)


@dataclass(frozen=True)
class ChannelSource(DrawnSource):
    """A channel's cells of as many users as the model has, each as one group."""

    population: Population
    families: list[str]
    block_size: int
    settings: dict[str, Any]

    def endless(self) -> "ChannelSource":
        source = replace(self.population.source, end=_ENDLESS)
        return replace(self, population=self.population._replace(source=source))

    def _inputs(self, family: str, start: int, stop: int) -> Block:
        cells, _ = self.population.cells(self.population.source.sample(start, stop - start))
        groups = whole_groups(cells)
        return formulation_for(groups.model).block_of(groups)


def from_channel(draws: Draws, model: UserModel, given: dict[str, Any]) -> ChannelSource:
    """Check a channel and its settings, and make a source of the model's groups from it."""
    population = draws.population(model.users, given)
    population.source.check_draws_anew()
    name = one_line(draws.channel.text)
    # A model with large arrays of data gets fewer groups at once, as one with many users does.
    numbers = len(formulation_for(model).posed)
    size = max(1, min(block_size(model), _MOST_NUMBERS_IN_A_BLOCK // numbers))
    source = ChannelSource(population, [name], size, {"channel": name, **given})
    source.draw(name, 0, 1)
    return source
