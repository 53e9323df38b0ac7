"""The quantities that a report shows: their words, their units, and how their means are written.

A line is one method's means at one point. A family is one value of `--by`.
"""

import math
from typing import NamedTuple

from bench.drawing import numbers
from bench.harness.stats import Estimate
from bench.harness.stored_settings import per_watt, rate_unit, subchannels_of
from bench.sweep.means import BEST_KNOWN, Line, Means
from problems.models.user_model import UserObjective
from problems.objectives import Objective

# Columns that count cells, by their titles. They have no interval.
COUNTS = {"trials": "cells", "failed": "no plan", "gap_trials": "cells compared"}
# Those that a model without rates lacks.
OF_RATES = (
    *("sum_rate", "throughput", "jain", "users_at_zero"),
    *("energy_efficiency", "energy_efficiency_equal_service"),
)
# In the order of the page. Users served come first, for a better plan can have a lower sum rate.
_FIGURES = (
    *("users_served", "outage", "broken", "sum_rate", "throughput", "value", "value_equal_service"),
    *("users_lost", "gap", "jain", "energy_efficiency", "energy_efficiency_equal_service"),
    "seconds",
)


class Quantity(NamedTuple):
    """A column of summary.csv, as figures and tables show it.

    Attributes:
        meaning: A sentence for its figure's caption.
        is_share: Whether it is shown in percent.
        sense: 1 if serving fewer users can flatter it upwards, −1 if downwards, and else 0.
    """

    column: str
    words: str
    unit: str = ""
    meaning: str = ""
    is_share: bool = False
    is_logarithmic: bool = False
    sense: int = 0

    @property
    def title(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


def quantities(means: Means, by: str) -> dict[str, Quantity]:
    """List all that can be shown of one family, by column."""
    listed = [
        *_of_service(means),
        *_of_rates(means),
        *_of_objective(means, by),
        Quantity(
            "seconds",
            "time per cell",
            "s",
            "It is taken on one core, and includes the check of the answer. A call for many cells "
            "is divided among them.",
            is_logarithmic=True,
        ),
        *(Quantity(column, title) for column, title in COUNTS.items()),
    ]
    return {each.column: each for each in listed if means.has_rates or each.column not in OF_RATES}


def _of_service(means: Means) -> list[Quantity]:
    """Describe the columns that count users, groups and cells."""
    optimal = "optimal" if means.is_proven else f"as good as the {BEST_KNOWN}"
    return [
        Quantity("users_served", "users served"),
        Quantity(
            "outage",
            "outage probability",
            meaning="It is the share of users who are not served.",
            is_share=True,
            is_logarithmic=True,
        ),
        Quantity(
            "broken",
            "planned pairs broken",
            meaning="In a broken pair, a user misses its threshold on the true channel.",
            is_share=True,
        ),
        Quantity("optimal", optimal, is_share=True),
        Quantity(
            "users_lost",
            "users lost",
            meaning=f"It is how many fewer users a method serves than {means.reference}.",
        ),
        Quantity("rejected", "points rejected", is_share=True),
        Quantity("proven", "cells proven", is_share=True),
    ]


def _of_rates(means: Means) -> list[Quantity]:
    """Describe the columns that are made of the users' rates."""
    unit = rate_unit(means.run.settings)
    efficiency = "energy efficiency"
    if has_ratio_objective(means) and (means.is_weighted or _states_value(means)):
        efficiency = "sum rate per watt"  # to tell it from the efficiency that is maximised
    circuits = {point.get("circuit_watts") for point in means.points}
    circuit = circuits.pop() if len(circuits) == 1 else None
    drawn = "its circuit power" if circuit is None else f"{circuit:g} W"
    # An optimum that saves power does not aim at a high sum rate, and so is no measure of one.
    saves_power = all(means.objective(by).chooses_p_bs for by in means.lines["by"].unique())
    sense = 0 if saves_power else 1
    return [
        Quantity("sum_rate", "sum rate", unit, "It is added up over the subchannels.", sense=sense),
        Quantity(
            "throughput",
            "throughput",
            "Mbit/s",
            "The band is split evenly over the subchannels.",
            sense=sense,
        ),
        Quantity(
            "jain", "Jain's fairness index", meaning="It is over all users, served or not.", sense=1
        ),
        Quantity(
            "energy_efficiency",
            efficiency,
            per_watt(unit),
            f"It is the sum rate per watt. Each subchannel in use also draws {drawn}.",
            sense=1,
        ),
        Quantity(
            "energy_efficiency_equal_service",
            "equal-service efficiency",
            per_watt(unit),
            _equal_service_meaning(means),
        ),
        Quantity("users_at_zero", "users served at the rate 0"),
    ]


def _of_objective(means: Means, by: str) -> list[Quantity]:
    """Describe the columns whose words and units depend on a family's objective."""
    objective = means.objective(by)
    value = Quantity(
        "value",
        value_words(means, objective),
        means.value_unit(means.finding_point[0], by).name,
        "It counts only the users who are served.",
        is_logarithmic=objective.chooses_p_bs and not objective.is_ratio,
        sense=objective.sense,
    )
    is_relative = has_relative_gap(objective)
    gap_unit = "" if is_relative else objective.gap_unit
    kind = objective.name
    if objective.takes_weights and means.is_weighted:
        kind = f"weighted {kind}"
    return [
        value,
        value._replace(
            column="value_equal_service",
            words=f"equal-service {value.words}",
            meaning=_equal_service_meaning(means),
            sense=0,
        ),
        Quantity(
            "gap",
            f"{'relative' if is_relative else kind} gap",
            gap_unit,
            f"It is the loss against {means.reference}, in the cells where both serve equally "
            "many users.",
            is_share=is_relative,
        ),
        Quantity("bound_gap", "gap to the bound", gap_unit, is_share=is_relative),
    ]


def _equal_service_meaning(means: Means) -> str:
    return (
        f"It is the mean of {means.reference}, times the method's ratio to it in the cells that "
        "are compared."
    )


def figure_names(means: Means) -> list[str]:
    """List the columns that get a figure, each under its name."""
    objectives = [means.objective(by) for by in means.shown["by"].unique()]
    has_equal_service = means.lines["hopeless"].notna().any()  # formats 1 and 2 lack its sums
    # Where a user more can only make the value worse, serving fewer is always an advantage.
    users_cost = (means.shown["value"] < 0).any() or any(
        each.sense < 0 or each.bottleneck or each.is_ratio for each in objectives
    )
    is_left_out = {
        "broken": not means.anywhere_not("csi_error", 0.0),
        "value": means.value_is_sum_rate,
        "value_equal_service": not (has_equal_service and users_cost) or value_is_efficiency(means),
        "energy_efficiency_equal_service": not has_equal_service,
    }
    known = quantities(means, means.finding_point[1])
    has_numbers = [name for name in _FIGURES if name == "gap" or means.shown[name].notna().any()]
    return [name for name in has_numbers if name in known and not is_left_out.get(name)]


def has_relative_gap(objective: Objective) -> bool:
    """Tell whether an objective's gap is a share of the value, and so is shown in percent."""
    return objective.gap_unit == UserObjective.gap_unit


def has_ratio_objective(means: Means) -> bool:
    """Tell whether some family maximises a value per watt."""
    return any(means.objective(by).is_ratio for by in means.lines["by"].unique())


def value_is_efficiency(means: Means) -> bool:
    """Tell whether every family maximises the column `energy_efficiency`, the sum rate per watt."""
    if means.is_weighted or _states_value(means) or means.run.settings["noise_dbm"] is None:
        return False
    return all(means.objective(by).is_ratio for by in means.lines["by"].unique())


def value_words(means: Means, objective: Objective) -> str:
    """Say what a cell's value is, such as "weighted sum rate" or "power"."""
    if objective.chooses_p_bs and not objective.is_ratio:  # a power, under any model
        return objective.quantity
    if means.value_is_sum_rate:
        return "sum rate"
    if _states_value(means):
        return _words_for_stated_values(means, objective)
    weighted = "weighted " if means.is_weighted else ""
    if objective.is_ratio:
        return weighted + objective.quantity
    if not objective.bottleneck:
        return f"{weighted}sum rate"
    if means.run.settings.get("model"):  # whose max-min is over the subchannels, not the users
        return f"{objective.quantity.replace('value', f'{weighted}sum rate')} of a subchannel"
    return objective.quantity


def _words_for_stated_values(means: Means, objective: Objective) -> str:
    """Say how a cell combines the values that a model states.

    A sum is called one, since a reader would take a sum of ratios for the cell's ratio.
    """
    if objective.bottleneck:
        return f"{objective.quantity} of a subchannel"
    is_a_sum = any(subchannels_of(point) > 1 for point in means.points)
    if objective.is_ratio:
        return "sum of values per watt" if is_a_sum else "value per watt"
    return "sum of subchannels' values" if is_a_sum else "value"


def _states_value(means: Means) -> bool:
    """Tell whether a value that is shown may be something else than a sum of rates."""
    first = means.run.settings.get("model")
    if not first:
        return False
    shown = [
        first,
        *(each for each in means.other_models.values() if each["unit"] == first["unit"]),
    ]
    # Format 3 does not say, so its models may.
    return any(each.get("states_value", True) for each in shown)


def shown_mean(line: Line, name: str, is_share: bool = False, sign: int = 1) -> str:
    """Write a mean and its margin. A small loss, or a share near 100%, keeps its digits."""
    factor = 100 if is_share else 1
    margin = factor * line.get(f"{name}_margin", math.nan)
    found = Estimate(factor * sign * line[name], margin)
    if name == "gap" and is_rounding(line):
        return numbers.interval(Estimate(0.0, margin))
    if is_share and not name.endswith("gap"):
        nearest = min(found.value, 100 - found.value)  # 99.96% must not be rounded to 100.0%
        digits = max(1, -math.floor(math.log10(nearest))) if nearest > 1e-9 else 1
        return numbers.interval(found, digits)
    return numbers.fine_interval(found, 1 if name.startswith("users") else 2)


def is_rounding(line: Line) -> bool:
    """Tell whether a gap is so far below the tolerance that it comes from rounding a point."""
    # Formats 1 and 2 store no tolerance, and had the sum rate's for every run.
    tolerance = line["tolerance"] if line["tolerance"] > 0 else Objective.tolerance
    return bool(abs(line["gap"]) < tolerance / 100)


def cell_count(count: float) -> str:
    return "1 cell" if count == 1 else f"{count:,.0f} cells"
