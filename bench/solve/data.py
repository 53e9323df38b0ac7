"""The answer of `solve` for programs: JSON by pair, and CSV by user."""

import json
from dataclasses import asdict
from typing import Any

from bench.harness.storage.csv_text import csv_lines
from bench.solve.outage import REASONS
from bench.solve.pairs import Pair
from bench.solve.sectors import Answer, Compared, Sector

_OF_THE_PAIR = (
    *("mode", "alpha", "p_relay", "p_relay_dbm", "cause", "reason", "p_bs_dbm_needed"),
    *("p_bs_used", "p_bs_used_dbm"),
)


def as_json(answer: Answer) -> str:
    method = answer.planner.method
    chosen = {"solver": method.solver.text, "pairing": method.pairing.text, "seed": answer.planner.seed}
    document = {
        "sum_rate": answer.score.sum_rate,
        "users_served": answer.score.users_served,
        "value": answer.score.value,
        "users": len(answer.channels.names),
        "skipped": answer.channels.skipped,
        "blossom_gain": _gain(answer, answer.compared),
        "settings": chosen | asdict(answer.model) | {"margin_db": answer.margin_db},
        "sectors": [
            {"sector": s.name, "users": s.users, **s.score._asdict(), "blossom_gain": _gain(answer, s.compared)}
            for s in answer.sectors
        ],
        "pairs": [_pair(answer, sector, pair) for sector in answer.sectors for pair in sector.pairs],
        "notes": list(dict.fromkeys(answer.planner.notes)),
    }
    return json.dumps(document, indent=2, allow_nan=False)


def as_csv(answer: Answer) -> str:
    """In the order of the user's own file, so that the two can be set side by side."""
    rows: dict[int, list[Any]] = {}
    for sector in answer.sectors:
        for pair in sector.pairs:
            fields = _pair(answer, sector, pair)
            strong, weak, shared = fields["strong"], fields["weak"], [fields[name] for name in _OF_THE_PAIR]
            role = "alone" if pair.weak is None else "strong"
            rows[pair.strong] = [strong, sector.name, role, weak, pair.rate_strong, pair.serves(pair.strong), *shared]
            if pair.weak is not None:
                rows[pair.weak] = [weak, sector.name, "weak", strong, pair.rate_weak, pair.serves(pair.weak), *shared]
    header = ["user", "sector", "role", "partner", "rate", "served", *_OF_THE_PAIR]
    return csv_lines([header, *(rows[user] for user in sorted(rows))])


def _pair(answer: Answer, sector: Sector, pair: Pair) -> dict[str, Any]:
    names = answer.channels.names
    return {
        "sector": sector.name,
        **asdict(pair),
        "strong": names[pair.strong],
        "weak": None if pair.weak is None else names[pair.weak],
        "served_alone": None if pair.served_alone is None else names[pair.served_alone],
        "reason": REASONS[pair.cause] if pair.cause else None,
    }


def _gain(answer: Answer, compared: Compared | None) -> dict[str, float] | None:
    """On the paper's problem the value is the sum rate."""
    gain = compared and compared.gain._asdict()
    return {name: gain[name] for name in gain if name != "value" or not answer.is_plain} if gain else None
