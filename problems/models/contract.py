"""All that the harness, the drawing and the Monte Carlo commands may ask of a model."""

from abc import ABC, abstractmethod

from problems.objectives import Objective


class Model(ABC):
    """What one subchannel gives its users. The built-in pair is one, and `@model` makes others.

    A solver proposes a point, and the model says whether it is valid, and what value it has.

    Attributes:
        name: As tables and messages show it.
        users: How many share the subchannel.
        variables: The name of each number in a point, in order.
        objective: How values are compared, with their unit and the gap that counts as none.
    """

    name: str
    users: int
    variables: tuple[str, ...]
    objective: Objective

    @abstractmethod
    def reads(self, field: str) -> bool:
        """Tell whether its results depend on this field of a cell, or on this name in `data`."""
