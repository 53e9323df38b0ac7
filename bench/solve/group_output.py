"""Shows a user-defined model's plan: a table for people, JSON by group, and CSV by user."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bench.drawing.terminal import print_table, printable
from bench.harness.storage.csv_text import csv_lines
from bench.solve.groups import Group, GroupedSector, ModelCells
from bench.solve.planning import CellPlanning
from bench.solve.units import counted, dbm, finite, in_shown_unit
from problems.cell import objective_of
from problems.models.user_model import UserModel
from problems.objectives import DEFAULT_OBJECTIVE
from problems.units import watts

_CSV_COLUMNS = (
    "user",
    "sector",
    "subchannel",
    "place",
    "rate",
    "served",
    "p_bs_used",
    "p_bs_used_dbm",
)


class ModelAnswer(NamedTuple):
    """A file's cells under a model, how they were planned, and each sector's result."""

    model: UserModel
    cells: ModelCells
    margin_db: float
    planning: CellPlanning
    sectors: list[GroupedSector]

    def show(self) -> None:
        """Print each sector's groups, who is left out, and how good the plan is."""
        print(*map(printable, self.heading()), sep="\n")
        for sector in self.sectors:
            print()
            if sector.name is not None:
                print(printable(f"Sector {sector.name}"))
            self._print_groups(sector)
            if left_out := [sector.names[user] for user in sector.left_out()]:
                print(printable(f"{sector.left_out_title}: {', '.join(left_out)}."))
            print(
                printable(
                    f"{self._totals_sentence(sector)} {self._optimality_sentence(sector)}".strip()
                )
            )
        if self.cells.skipped:
            print(f"Skipped {counted(self.cells.skipped, 'row')} with a missing value.")

    def heading(self) -> tuple[str, str]:
        """Write a sentence that names the method, and one that states the problem."""
        cell = self.sectors[0].cell
        parts = [f"Model {self.model!r}"]
        if self.model.reads("p_bs"):
            power = dbm(float(cell.p_bs), self.cells.noise_dbm)
            amount = f"{cell.p_bs:g} times the noise" if power is None else f"{power:.6g} dBm"
            if cell.budget == "shared":
                amount += " shared within each sector" if len(self.sectors) > 1 else " in all"
            parts.append(f"P_BS {amount}")
        if self.cells.noise_dbm is not None:
            parts.append(f"noise {self.cells.noise_dbm:g} dBm")
        if self.model.has_rates:
            parts.append(f"r_min {cell.r_min:g}")
        if cell.objective != DEFAULT_OBJECTIVE:
            parts.append(f"objective {cell.objective}")
        if objective_of(cell).is_ratio and self.cells.noise_dbm is not None:
            parts.append(f"circuit power {cell.p_circuit * watts(self.cells.noise_dbm):.6g} W")
        if self.margin_db:
            parts.append(f"a margin of {self.margin_db:g} dB")
        return f"{self.planning.description}.", f"{', '.join(parts)}."

    def as_json(self) -> str:
        """Write one object. Powers and values are ratios to the noise, unless a key says dBm."""
        method = self.planning.method
        document: dict[str, Any] = {
            "sum_rate": sum(sector.score.sum_rate for sector in self.sectors),
            "users_served": sum(sector.score.users_served for sector in self.sectors),
            "users": sum(sector.cell.users for sector in self.sectors),
            "skipped": self.cells.skipped,
            "settings": {
                "solver": method.solver.text,
                "pairing": method.pairing.text,
                "seed": self.planning.seed,
                "model": repr(self.model),
                "objective": self.sectors[0].cell.objective,
                "budget": self.sectors[0].cell.budget,
                "noise_dbm": self.cells.noise_dbm,
                "margin_db": self.margin_db,
            },
            "sectors": [_sector_fields(sector) for sector in self.sectors],
            "groups": [
                {"sector": sector.name, **group._asdict(), **self._power_fields(group.p_bs_used)}
                for sector in self.sectors
                for group in sector.groups()
            ],
            "notes": list(dict.fromkeys(self.planning.notes)),
        }
        # The values of several sectors are not added up, since they may be ratios or minima.
        if len(self.sectors) == 1:
            document["value"] = finite(self.sectors[0].score.value)
        return json.dumps(document, indent=2, allow_nan=False)

    def as_csv(self) -> str:
        """Write a row for each user and subchannel, with the subchannel's whole point."""
        largest_group = max(sector.cell.group_size for sector in self.sectors)
        variables = self.model.of_size(largest_group).variables
        rows: list[list[Any]] = [[*_CSV_COLUMNS, *variables]]
        for sector in self.sectors:
            for user in range(sector.cell.users):
                for fields, point in self._csv_rows_of(sector, user):
                    rows.append([*map(fields.get, _CSV_COLUMNS), *map(point.get, variables)])
        return csv_lines(rows)

    def _csv_rows_of(
        self, sector: GroupedSector, user: int
    ) -> Iterator[tuple[dict[str, Any], dict[str, float | None]]]:
        """Yield a user's rows of the CSV, each as its fields and its subchannel's point.

        A user has a row for each subchannel that it holds, or one row with no point if it has none.
        """
        plan = sector.plan
        variables = self.model.of_size(sector.cell.group_size).variables
        of_user = {
            "user": sector.names[user],
            "sector": sector.name,
            "rate": float(plan.rates[user]) if self.model.has_rates else None,
        }
        places = np.argwhere(plan.pairs == user).tolist()
        if not places:
            yield of_user | {"served": bool(plan.served[user])}, {}
        for row, place in places:
            where = {"subchannel": row + 1, "place": place + 1, "served": bool(plan.in_use[row])}
            point = dict(zip(variables, map(finite, plan.point[row]), strict=True))
            yield {**of_user, **where, **self._power_fields(plan.p_bs_used[row])}, point

    def _print_groups(self, sector: GroupedSector) -> None:
        """Print the table of a sector's served groups, if it has any."""
        rows = [self._table_row(sector, group) for group in sector.groups() if group.served]
        if rows:
            print_table(
                [title for title, _ in rows[0]],
                [[text for _, text in row] for row in rows],
                left=range(len(rows[0])),
            )
            print()

    def _table_row(self, sector: GroupedSector, group: Group) -> list[tuple[str, str]]:
        """Give the title and the text of each column, for one group."""
        row = [("subchannel", str(group.subchannel)), ("users", ", ".join(group.users))]
        row += [(name, _format_numbers(value, ".4g")) for name, value in group.point.items()]
        if group.rates is not None:
            title = "rates" if sector.cell.subchannels_per_user == 1 else "users' total rates"
            row.append((title, _format_numbers(group.rates, ".3f")))
        if sector.cell.chooses_power and self.cells.noise_dbm is None:
            row.append(("P_BS / noise", f"{group.p_bs_used:.4g}"))
        elif sector.cell.chooses_power:
            power = dbm(group.p_bs_used, self.cells.noise_dbm)
            row.append(("P_BS dBm", "off" if power is None else f"{power:.2f}"))
        return row

    def _power_fields(self, power: float) -> dict[str, float | None]:
        """Give the base station's power for JSON and CSV: as a ratio to the noise, and in dBm."""
        return {"p_bs_used": finite(power), "p_bs_used_dbm": dbm(power, self.cells.noise_dbm)}

    def _value_with_unit(self, sector: GroupedSector, value: float) -> str:
        """Word a cell's value with its unit."""
        shown, unit = in_shown_unit(objective_of(sector.cell), value, self.cells.noise_dbm)
        return f"{shown:.6g} {unit}".strip()

    def _totals_sentence(self, sector: GroupedSector) -> str:
        """Say how many users are served, and what the plan's value is."""
        score = sector.score
        quantity = objective_of(sector.cell).quantity
        if sector.cell.objective == DEFAULT_OBJECTIVE:
            # The default objective sums the values that the model states, which need not be rates.
            is_sum_rate = self.model.has_rates and math.isclose(score.value, score.sum_rate)
            quantity = "sum rate" if is_sum_rate else "sum of the groups' values"
        served = f"{score.users_served} of {counted(sector.cell.users, 'user')} served"
        return f"{served}; {quantity} {self._value_with_unit(sector, score.value)}."

    def _optimality_sentence(self, sector: GroupedSector) -> str:
        """Say whether the plan is optimal, the best known, or beaten."""
        best = sector.best
        proof = sector.proof
        if best is None:
            return ""
        if sector.is_beaten:
            name = "The best known plan" if proof.is_open else "The optimum"
            served = counted(best.users_served, "user")
            value = self._value_with_unit(sector, best.value)
            return f"{name} serves {served}, with a value of {value}."
        if not proof.is_open:
            return "No plan is better."
        verdict = "It is the best known plan, but it is not proven optimal."
        # The bound holds only for plans that serve as many users as the best one.
        if finite(proof.bound) is None or best.users_served != sector.score.users_served:
            return verdict
        bound = self._value_with_unit(sector, proof.bound)
        return f"{verdict} No plan that serves as many users does better than {bound}."


def _sector_fields(sector: GroupedSector) -> dict[str, Any]:
    """Give a sector's totals, and what is known of its best plan, for JSON."""
    score = sector.score
    best = sector.best
    return {
        "sector": sector.name,
        "users": sector.cell.users,
        "users_served": score.users_served,
        "sum_rate": score.sum_rate,
        "value": finite(score.value),
        "proven": sector.is_proven,
        "bound": finite(sector.proof.bound),
        "best_users_served": None if best is None else best.users_served,
        "best_value": None if best is None else finite(best.value),
    }


def _format_numbers(values: Any, form: str) -> str:
    """Write a number, or the items of an array, each in this format."""
    return ", ".join(format(value, form) for value in np.ravel(values))
