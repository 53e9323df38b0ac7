"""All that the harness, the drawing and the Monte Carlo commands may ask of a model."""

from abc import ABC, abstractmethod

from problems.objectives import Objective


class Model(ABC):
    """What one subchannel gives its `users`: a value by `objective`, at a point of named `variables`."""

    name: str
    users: int
    variables: tuple[str, ...]
    objective: Objective

    @abstractmethod
    def reads(self, field: str) -> bool:
        """Whether its rates or its value depend on this field of a cell, or on this name in `data`."""
