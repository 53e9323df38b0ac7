"""Findings on pairings and cell size: Figs. 4 and 5."""

from itertools import pairwise

import pandas as pd

from bench.paper.catalogue import (
    BASELINES,
    FIG_5_USERS,
    fig_5_name,
)
from bench.paper.decisions import (
    TOO_SMALL,
    Finding,
    unpaired,
)
from bench.paper.evidence import Evidence
from bench.paper.findings.forms import advantage, count_of, exceptions


def best_of_all(with_outage: bool, evidence: Evidence) -> Finding:
    lines = evidence.series(4, "fd, blossom, blossom's draws", "fd, hungarian, blossom's draws")
    full = pd.DataFrame({"wins": lines["full_wins"], "trials": lines["full_trials"]})
    where = "leaves a user in outage" if with_outage else "serves everyone"
    return exceptions(
        lines[["wins", "trials"]] - full if with_outage else full,
        f"blossom is better in {{}} cells in which hungarian {where}.",
    )


def _over_baselines(mode: str, evidence: Evidence) -> list[pd.DataFrame]:
    return [evidence.series(4, f"{mode}, hungarian", f"{mode}, {other}") for other in BASELINES]


def beats_baselines(evidence: Evidence) -> Finding:
    parts = _over_baselines("fd", evidence)
    found = advantage(parts, "Its mean sum rate less each baseline's")
    worse = count_of(*(sum(part[name].sum() for part in parts) for name in ("losses", "trials")))
    return found._replace(measured=f"{found.measured} Counting users served first, it is worse in {worse} cells.")


def cooperation_helps(evidence: Evidence) -> Finding:
    return advantage([evidence.series(4, "fd, hungarian", "noma, hungarian")], "fd less conventional NOMA")


def half_duplex_is_similar(evidence: Evidence) -> Finding:
    pairing = advantage(_over_baselines("hd", evidence), "In hd, hungarian less each baseline")
    relaying = [evidence.series(4, "hd, hungarian", "noma, hungarian")]
    verdict = advantage([*_over_baselines("hd", evidence), *relaying], "").verdict
    return Finding(f"{pairing.measured} {advantage(relaying, 'hd less conventional NOMA').measured}", verdict)


def _d2d_means(evidence: Evidence) -> list[float]:
    return sorted(set(evidence.run.settings["d2d_means"]))


def grows_with_users(evidence: Evidence) -> Finding:
    sizes = ([evidence.series(5, fig_5_name(users, db)) for users in FIG_5_USERS[::-1]] for db in _d2d_means(evidence))
    return advantage((unpaired(*both) for both in sizes), "40 users less 20")


def grows_with_d2d(evidence: Evidence) -> Finding:
    steps = [(users, *step) for users in FIG_5_USERS for step in pairwise(_d2d_means(evidence))]
    if not steps:
        return Finding("Only one λd was run.", TOO_SMALL)
    return advantage(
        (evidence.series(5, fig_5_name(n, high), fig_5_name(n, low)) for n, low, high in steps),
        "Each λd less the one below",
    )
