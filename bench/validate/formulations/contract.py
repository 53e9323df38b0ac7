"""What a model must tell `validate`: how its instances are posed, solved, judged and shown."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from bench.harness.storage.csv_text import Row
from bench.harness.study import TIMING_COLUMNS
from bench.validate.blocks import Block, Quantity
from problems.checks import Floats, Indices, Mask
from solvers.subchannel.backend import Backend

# A flat batch, as an `InnerProblem` or a `Group`.
Problems = Any
# A solver's function of one problem.
ProposeOne = Callable[[Any], object]

# The columns that every results.csv of `validate` starts with.
LEADING_COLUMNS = (
    "instance",
    "family",
    "solver",
    "verdict",
    "sum_rate",
    "best_sum_rate",
    "gap",
    "violation",
)


class Instance(NamedTuple):
    """One row's problem, as a counter-example shows it.

    Attributes:
        arguments: What Python makes it with, after any model.
        inputs: What the model reads, by name.
        point: The solver's, and NaN if it has none.
        value_at: From points (..., V) to their values, which are NaN where they are not valid.
        levels: For each variable that is discrete, its values.
    """

    arguments: dict[str, Any]
    inputs: dict[str, Any]
    unit: str
    bounds: dict[str, tuple[float, float]]
    point: Floats
    best_point: Floats
    value_at: Callable[[Floats], Floats]
    levels: Mapping[str, Sequence[float]]

    @property
    def value_title(self) -> str:
        return f"Value ({self.unit})" if self.unit else "Value"


class Formulation(ABC):
    """One model's instances. A block has the columns `posed`, and a solver's answers are a block.

    Attributes:
        noun: What one instance is called.
        class_name: The class that Python makes one with.
        title: Of a report.
        reference: What a report calls the solver that the others are held against.
        default_solvers: Those that run if none is named, the reference first.
        posed: The columns that state an instance.
        inputs: Those of them that are needed to pose it again, as in failures.csv.
        columns: Those of results.csv.
        details: Those that a table of the worst instances shows.
    """

    noun: str
    class_name: str
    title: str
    reference: str
    default_solvers: Sequence[str]
    posed: Sequence[str]
    inputs: Sequence[str]
    columns: Sequence[str]
    details: Sequence[str]

    @property
    def evidence(self) -> list[str]:
        """The columns that say how a solver did on an instance, without its name or its times."""
        of_the_solve = ("solver", "batch_size", *TIMING_COLUMNS)
        return [name for name in self.columns if name not in of_the_solve]

    @abstractmethod
    def block_of(self, problems: Problems) -> Block:
        """Give the columns `posed` of a batch of any shape."""

    @abstractmethod
    def batches(self, block: Block) -> list[Indices]:
        """Split a block into the sets of instances that can be posed together."""

    @abstractmethod
    def pose(self, block: Block) -> Problems:
        """Make the problems of one such set. Inputs past a limit raise `BadInput`."""

    @abstractmethod
    def warm_up_problems(self, batches: Sequence[Problems]) -> list[Problems]:
        """Give problems that load what these need, and that differ from them."""

    def kind(self, batches: Sequence[Problems]) -> str:
        """Name what a warm-up for these loads. A worker warms up once for each kind."""
        return ""

    @abstractmethod
    def function_of(self, backend: Backend) -> ProposeOne | None:
        """Give the back-end's function of one problem, or None if it takes whole batches."""

    @abstractmethod
    def solve(self, backend: Backend, problems: Problems) -> Block:
        """Ask a back-end for its answers. It may raise `Unsupported`."""

    @abstractmethod
    def solve_each(self, function: ProposeOne, problems: Problems) -> Block:
        """Ask a function of one problem for its answers. It goes through them in order.

        Where a problem has several modes, it goes through all of them once for each.
        """

    @abstractmethod
    def calls_for(self, problems: Problems) -> list[Problems]:
        """List what a function of one problem is called with, for the first of these."""

    @abstractmethod
    def no_answers(self, count: int) -> Block:
        """Give the answers of a solver that finds no point."""

    @abstractmethod
    def judge(self, problems: Problems, answers: Block) -> Block:
        """Give the columns of results.csv that follow from the answers and the reference."""

    @abstractmethod
    def has_reference_point(self, judged: Block) -> Mask:
        """Say for which of some judged instances the reference found a point."""

    @abstractmethod
    def strongest_snr(self, block: Block) -> float:
        """Give the highest SNR of any direct link, or NaN if the model has no such links."""

    @abstractmethod
    def quantities(self, block: Block) -> list[Quantity]:
        """List what a rule may speak of: each input that the model reads, and then the SNRs."""

    def without_unread(self, block: Block) -> Block:
        """Put whatever the model does not read at its default."""
        return block

    @abstractmethod
    def instance(self, row: Row) -> Instance:
        """Describe the problem and the points of one judged row."""
