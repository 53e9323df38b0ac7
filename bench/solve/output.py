"""Shows a plan of cooperative pairs: a table for people, JSON by pair, and CSV by user."""

import json
import math
from dataclasses import asdict
from typing import Any

from bench import flags
from bench.drawing.terminal import print_table, printable
from bench.harness.storage.csv_text import csv_lines
from bench.solve.comparison import Comparison
from bench.solve.outage import REASONS, SOLVER_FAULTS
from bench.solve.pairs import Pair
from bench.solve.sectors import CellAnswer, Sector
from bench.solve.units import counted, finite, in_shown_unit
from problems.parameters import EXTENDED_SETTINGS, Parameters

# The columns of the CSV that both users of a pair have alike.
_OF_THE_PAIR = (
    "mode",
    "alpha",
    "p_relay",
    "p_relay_dbm",
    "cause",
    "reason",
    "p_bs_dbm_needed",
    "p_bs_used",
    "p_bs_used_dbm",
)
_SAME_VALUE_RTOL = 1e-12  # a value that is this near to the sum rate is not shown beside it
_SMALL_CHANGE = 0.01  # a change below it is shown to two significant digits, and not to decimals


def print_answer(answer: CellAnswer) -> None:
    """Print the pairs, the causes of outage, the totals, and what a better pairing would add."""
    print(printable(f"{answer.planning.description}."))
    print(_problem_line(answer), end="\n\n")
    listed = [(sector, pair) for sector in answer.sectors for pair in sector.pairs]
    rows = [_table_row(answer, sector, pair) for sector, pair in listed]
    header = list(rows[0])
    word_columns = range(header.index("alpha"))  # the numbers begin at alpha
    print_table(header, [list(row.values()) for row in rows], left=word_columns)
    if unserved := [(sector, pair) for sector, pair in listed if not pair.served]:
        print("\nIn outage:")
        for sector, pair in unserved:
            print(printable(f"  {_outage_line(answer, sector, pair)}"))
    print()
    if len(answer.sectors) > 1:
        totals = [_sector_row(sector) for sector in answer.sectors]
        print_table(["sector", "users", "served", "sum rate"], totals)
        print()
    print("\n".join([totals_line(answer), *_remarks(answer)]))


def _problem_line(answer: CellAnswer) -> str:
    """State the problem in one line."""
    parameters = answer.parameters
    power = f"P_BS {parameters.p_bs_dbm:g} dBm"
    if answer.shares_budget:
        power += " shared within each sector" if len(answer.sectors) > 1 else " shared by all pairs"
    parts = [f"Mode {parameters.mode}", power]
    if parameters.mode != "noma":
        limit = "fixed at" if parameters.relay == "fixed" else "up to"
        parts.append(f"relay power {limit} {parameters.p_relay_dbm:g} dBm")
    parts += [f"noise {parameters.noise_dbm:g} dBm", f"r_min {parameters.r_min:g}"]
    for name in EXTENDED_SETTINGS:
        value = getattr(parameters, name)
        if value != getattr(Parameters, name):  # the class holds the default
            parts.append(f"{name} {flags.word(value)}")
    if answer.objective.is_ratio:
        parts.append(f"circuit power {parameters.circuit_watts:g} W")
    if answer.margin_db > 0:
        parts.append(f"rates with a margin of {answer.margin_db:g} dB")
    return f"{', '.join(parts)}."


def _sector_row(sector: Sector) -> list[str]:
    """Give a sector's row in the table of totals: its name, users, users served and sum rate."""
    score = sector.score
    return [sector.name or "", str(sector.users), str(score.users_served), f"{score.sum_rate:.3f}"]


def totals_line(answer: CellAnswer) -> str:
    """Say how many users are served, and at what rate and value."""
    served, sum_rate, value = answer.score
    line = (
        f"{served} of {counted(len(answer.channels.names), 'user')} served; sum rate "
        f"{sum_rate:.3f} bit/s/Hz"
    )
    objective = answer.objective
    is_sum_of_rates = objective.takes_weights and not objective.is_ratio
    value_is_sum_rate = is_sum_of_rates and math.isclose(value, sum_rate, rel_tol=_SAME_VALUE_RTOL)
    return f"{line}." if value_is_sum_rate else f"{line}; {_named_value(answer, value)}."


def _named_value(answer: CellAnswer, value: float) -> str:
    """Word a value with its name and unit, as in "least rate 1.500 bit/s/Hz"."""
    return f"{answer.objective.quantity} {_value_with_unit(answer, value)}"


def _value_with_unit(answer: CellAnswer, value: float) -> str:
    """Word a value with its unit."""
    shown, unit = in_shown_unit(answer.objective, value, answer.parameters.noise_dbm)
    # A power or an efficiency may be of any size, so it gets significant digits, and not decimals.
    return f"{shown:.4g} {unit}" if answer.objective.chooses_p_bs else f"{shown:.3f} {unit}"


def _signed_change(answer: CellAnswer, difference: float) -> str:
    """Word a difference of values, with its sign, and never rounded to 0."""
    shown, unit = in_shown_unit(answer.objective, difference, answer.parameters.noise_dbm)
    if answer.objective.chooses_p_bs:
        return f"{shown:+.3g} {unit}"
    return f"{shown:+.3f} {unit}" if abs(shown) >= _SMALL_CHANGE else f"{shown:+.2g} {unit}"


def _table_row(answer: CellAnswer, sector: Sector, pair: Pair) -> dict[str, str]:
    """Give one pair's texts for the table, by the columns' titles."""
    names = answer.channels.names
    row = {} if sector.name is None else {"sector": sector.name}
    row |= {
        "strong": names[pair.strong],
        "weak": "(alone)" if pair.weak is None else names[pair.weak],
        "mode": pair.mode or "outage",
        "alpha": _number_or_dash(pair.alpha, ".4f"),
        "relay dBm": "off" if pair.p_relay == 0 else _number_or_dash(pair.p_relay_dbm, ".2f"),
        "strong rate": _number_or_dash(pair.rate_strong, ".3f"),
        "weak rate": _number_or_dash(pair.rate_weak, ".3f"),
    }
    if answer.objective.chooses_p_bs or answer.shares_budget:
        row["P_BS dBm"] = (
            "off" if pair.p_bs_used == 0 else _number_or_dash(pair.p_bs_used_dbm, ".2f")
        )
    return row


def _outage_line(answer: CellAnswer, sector: Sector, pair: Pair) -> str:
    """Word the cause of a pair's outage, and its remedy."""
    who = " and ".join(
        answer.channels.names[user] for user in (pair.strong, pair.weak) if user is not None
    )
    remedy = _remedy(answer, pair, "it" if pair.weak is None else "them")
    if pair.served_alone is not None:
        remedy += f" {answer.channels.names[pair.served_alone]} has the subchannel alone."
    where = "" if sector.name is None else f" (sector {sector.name})"
    return f"{who}{where}: {REASONS[pair.cause or '']}. {remedy}"


def _remedy(answer: CellAnswer, pair: Pair, them: str) -> str:
    """Say what would serve a pair in outage. `them` is the pronoun for its users."""
    needed = pair.p_bs_dbm_needed
    equal_shares = answer.shares_budget and answer.planning.gives_equal_shares
    if pair.cause in SOLVER_FAULTS:
        if answer.shares_budget and not equal_shares:
            return f"This P_BS is enough for {them} and all who are served."
        return f"--solver {'equal' if equal_shares else 'exact'} serves {them} at this P_BS."
    if needed is None:
        return f"No P_BS would serve {them}."
    if equal_shares:
        return f"In equal shares, a total P_BS of {needed:.2f} dBm would serve {them}."
    if answer.shares_budget:
        return (
            f"A total P_BS of {needed:.2f} dBm would be enough for {them} and all who are served."
        )
    return f"A P_BS of {needed:.2f} dBm would serve {them}."


def _remarks(answer: CellAnswer) -> list[str]:
    """Word what follows the totals: skipped rows, a better pairing, and any open search."""
    remarks = []
    if skipped := answer.channels.skipped:
        remarks.append(f"Skipped {counted(skipped, 'row')} with a missing value.")
    not_compared = [sector for sector in answer.sectors if sector.comparison is None]
    unproven = [
        _unproven_remark(answer, sector, sector.comparison.open_bound)
        for sector in answer.sectors
        if sector.comparison and sector.comparison.open_bound is not None
    ]
    comparison = answer.comparison
    if comparison and comparison.is_beaten:
        remarks.append(_better_pairing_remark(answer, comparison))
    elif answer.planning.method.traits.is_user_code and not (not_compared or unproven):
        remarks.append("No plan is better.")
    # The paper's g, D and s are never compared, for they lack links that the best pairing may use.
    if not_compared and not answer.channels.halves_only:
        remarks.append(
            f"A sector of over {not_compared[0].most_compared:,} users is not compared with the "
            "best pairing. --pairing blossom may do better there."
        )
    return remarks + unproven


def _unproven_remark(answer: CellAnswer, sector: Sector, bound: float) -> str:
    """Say that the search for a sector's best plan stopped early, and what it did prove."""
    where = "" if sector.name is None else f" of sector {printable(sector.name)}"
    text = (
        f"The optimum{where} is not proven, because the search reached a limit. Blossom's plan is "
        "only the best known."
    )
    if not math.isfinite(bound):
        return text
    side = "at most" if answer.objective.sense > 0 else "at least"
    quantity = answer.objective.quantity
    limit = _value_with_unit(answer, bound)
    return f"{text} With as many users served, the {quantity} is {side} {limit}."


def _better_pairing_remark(answer: CellAnswer, comparison: Comparison) -> str:
    """Say what the best pairing would add, in users and in value."""
    gain = comparison.gain
    if answer.is_base:
        change = f"{_signed_change(answer, gain.sum_rate)} in sum rate"
    else:
        best = _named_value(answer, comparison.best.score.value)
        chosen = _value_with_unit(answer, comparison.chosen.score.value)
        change = f"{best} instead of {chosen} ({_signed_change(answer, gain.value)})"
    if gain.users_served > 0:
        change = f"{counted(gain.users_served, 'more user')} served, and {change}"
    if not (answer.planning.has_exact_powers or answer.planning.method.traits.is_user_code):
        change += " (both pairings solved by exact)"
    is_compared_everywhere = all(sector.comparison for sector in answer.sectors)
    where = "" if is_compared_everywhere else " in the sectors where it was tried"
    return f"--pairing blossom would do better{where}: {change}."


def _number_or_dash(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def as_json(answer: CellAnswer) -> str:
    """Write one object. Powers are ratios to the noise, unless a key says dBm."""
    method = answer.planning.method
    method_settings = {
        "solver": method.solver.text,
        "pairing": method.pairing.text,
        "seed": answer.planning.seed,
    }
    document = {
        "sum_rate": answer.score.sum_rate,
        "users_served": answer.score.users_served,
        "value": answer.score.value,
        "users": len(answer.channels.names),
        "skipped": answer.channels.skipped,
        "blossom_gain": _best_pairing_gain(answer, answer.comparison),
        "settings": method_settings | asdict(answer.parameters) | {"margin_db": answer.margin_db},
        "sectors": [_sector_fields(answer, sector) for sector in answer.sectors],
        "pairs": [
            _pair_fields(answer, sector, pair) for sector in answer.sectors for pair in sector.pairs
        ],
        "notes": list(dict.fromkeys(answer.planning.notes)),
    }
    return json.dumps(document, indent=2, allow_nan=False)


def as_csv(answer: CellAnswer) -> str:
    """Write a row for each user, in the order of their file, so that the two can be compared."""
    rows: dict[int, list[Any]] = {}
    for sector in answer.sectors:
        for pair in sector.pairs:
            fields = _pair_fields(answer, sector, pair)
            of_the_pair = [fields[name] for name in _OF_THE_PAIR]
            for side, other in (("strong", "weak"), ("weak", "strong")):
                user = getattr(pair, side)
                if user is not None:
                    role = "alone" if pair.weak is None else side
                    identity = [fields[side], sector.name, role, fields[other]]
                    rows[user] = [
                        *identity,
                        fields[f"rate_{side}"],
                        pair.serves(user),
                        *of_the_pair,
                    ]
    header = ["user", "sector", "role", "partner", "rate", "served", *_OF_THE_PAIR]
    return csv_lines([header, *(rows[user] for user in sorted(rows))])


def _sector_fields(answer: CellAnswer, sector: Sector) -> dict[str, Any]:
    """Give a sector's totals for JSON, with the proof where its optimum takes a search."""
    fields = {"sector": sector.name, "users": sector.users, **sector.score._asdict()}
    fields["blossom_gain"] = _best_pairing_gain(answer, sector.comparison)
    if answer.shares_budget or answer.objective.is_ratio:
        fields["proven"] = sector.proven
        fields["bound"] = finite(sector.bound)
    return fields


def _pair_fields(answer: CellAnswer, sector: Sector, pair: Pair) -> dict[str, Any]:
    """Give a pair's fields for JSON and CSV, with its users by name and its outage in words."""
    names = answer.channels.names
    return {
        "sector": sector.name,
        **asdict(pair),
        "strong": names[pair.strong],
        "weak": None if pair.weak is None else names[pair.weak],
        "served_alone": None if pair.served_alone is None else names[pair.served_alone],
        "reason": REASONS[pair.cause] if pair.cause else None,
    }


def _best_pairing_gain(
    answer: CellAnswer, comparison: Comparison | None
) -> dict[str, float] | None:
    """Give what the best pairing would add, for JSON."""
    if comparison is None:
        return None
    gain = comparison.gain._asdict()
    if answer.is_base:  # the value is the sum rate
        del gain["value"]
    return gain
