"""The answer of `solve` for programs: JSON by pair, and CSV by user."""

import json
from dataclasses import asdict
from typing import Any

from bench.harness.plans import Score
from bench.harness.storage.csv_text import csv_lines
from bench.solve.outage import REASONS
from bench.solve.pairs import Pair
from bench.solve.sectors import Answer, Sector

_SETTINGS = ("mode", "relay", "r_min", "p_bs_dbm", "p_relay_dbm", "noise_dbm")
_OF_THE_PAIR = ("served", "mode", "alpha", "p_relay", "p_relay_dbm", "cause", "reason", "p_bs_dbm_needed")


def as_json(answer: Answer) -> str:
    document = {
        "sum_rate": answer.score.sum_rate,
        "users_served": answer.score.users_served,
        "users": len(answer.channels.names),
        "skipped": answer.channels.skipped,
        "blossom_gain": _score(answer.blossom_gain),
        "settings": answer.method._asdict() | {name: getattr(answer.model, name) for name in _SETTINGS},
        "sectors": [
            {"sector": s.name, "users": s.users, **s.score._asdict(), "blossom_gain": _score(s.blossom_gain)}
            for s in answer.sectors
        ],
        "pairs": [_pair(answer, sector, pair) for sector in answer.sectors for pair in sector.pairs],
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
            rows[pair.strong] = [strong, sector.name, role, weak, pair.rate_strong, *shared]
            if pair.weak is not None:
                rows[pair.weak] = [weak, sector.name, "weak", strong, pair.rate_weak, *shared]
    header = ["user", "sector", "role", "partner", "rate", *_OF_THE_PAIR]
    return csv_lines([header, *(rows[user] for user in sorted(rows))])


def _pair(answer: Answer, sector: Sector, pair: Pair) -> dict[str, Any]:
    names = answer.channels.names
    return {
        "sector": sector.name,
        **asdict(pair),
        "strong": names[pair.strong],
        "weak": None if pair.weak is None else names[pair.weak],
        "reason": REASONS[pair.cause] if pair.cause else None,
    }


def _score(score: Score | None) -> dict[str, float] | None:
    return None if score is None else score._asdict()
