"""The answer to a user's own cell: each sector's pairs, their points and their outage."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bench.harness.plans import Score, best_score
from bench.solve.pairs import Pair, pairs_of
from problems import Cell
from problems.files.channels import Channels, Indices, equal_links
from problems.files.tables.grid import shown
from problems.own_code.spec import parse
from problems.scenario import Scenario
from problems.units import power_over_noise
from solvers import Plan, solve_cell
from solvers.pairing.registry import pairing_for
from solvers.registry import backend_for

# Matching takes cubic time, which a line that nobody asked for must not cost.
MAX_COMPARED_USERS = 1000
_ROUNDING = 1e-9  # bit/s/Hz


class Method(NamedTuple):
    solver: str
    pairing: str
    seed: int


@dataclass(frozen=True)
class Sector:
    """`blossom_gain` is what the best of all pairings would add, or None where it was not worked out."""

    name: str | None
    users: int
    pairs: list[Pair]
    score: Score
    blossom_gain: Score | None


@dataclass(frozen=True)
class Answer:
    channels: Channels
    model: Scenario
    method: Method
    sectors: list[Sector]

    @property
    def score(self) -> Score:
        return _total([sector.score for sector in self.sectors])

    @property
    def blossom_gain(self) -> Score | None:
        """Over the sectors in which it was worked out."""
        gains = [sector.blossom_gain for sector in self.sectors if sector.blossom_gain is not None]
        return _total(gains) if gains else None


def work_out(channels: Channels, model: Scenario, method: Method) -> Answer:
    if channels.halves_only and pairing_for(method.pairing).joins_halves:
        raise ValueError(
            f"the pairing {method.pairing} needs the links within each half, which the paper's g, D and s "
            "lack; use hungarian, or save gain, gain_d2d and gain_si"
        )
    members = channels.by_sector()
    pairing_for(method.pairing).check(parse(method.solver).name, max(map(len, members.values())))
    backend_for(method.solver)
    sectors = [_sector(name, users, channels, model, method) for name, users in members.items()]
    return Answer(channels, model, method, sectors)


def _sector(name: str | None, users: Indices, channels: Channels, model: Scenario, method: Method) -> Sector:
    try:
        cell = _cell(users, channels, model)
    except ValueError as error:
        where = "" if name is None else f"in the sector {shown(name)}, "
        raise ValueError(f"{where}{error}; check the gains' unit, the powers and --noise-dbm") from None
    plan = _plan(cell, method)
    gain = None if channels.halves_only else _blossom_gain(cell, plan, method)
    return Sector(name, len(users), pairs_of(cell, plan, users, model.noise_dbm), Score.of(plan), gain)


def _plan(cell: Cell, method: Method) -> Plan:
    try:
        return solve_cell(cell, method.solver, method.pairing, seed=method.seed)
    except (Exception, SystemExit) as error:
        if not parse(method.solver).is_users:
            raise
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise ValueError(f"the solver {method.solver} failed: {cause}") from None


def _cell(users: Indices, channels: Channels, model: Scenario) -> Cell:
    """Gains that are not given are ones that the mode does not use."""
    return Cell(
        gain=channels.gain[users],
        gain_d2d=(channels.links or equal_links(0.0))(users),
        gain_si=np.zeros(len(users)) if channels.gain_si is None else channels.gain_si[users],
        p_bs=power_over_noise(model.p_bs_dbm, model.noise_dbm),
        p_relay_max=power_over_noise(model.p_relay_dbm, model.noise_dbm),
        r_min=model.r_min,
        mode=model.mode,
        relay=model.relay,
    )


def _blossom_gain(cell: Cell, plan: Plan, method: Method) -> Score | None:
    """Both sides use `exact`, so that a solver's shortfall is not put down to the pairing."""
    if pairing_for(method.pairing).optimal or cell.users <= 2:
        return Score(0, 0.0)
    if cell.users > MAX_COMPARED_USERS:
        return None
    chosen = Score.of(plan) if method.solver == "exact" else best_score(cell, method.pairing, method.seed)
    best = best_score(cell, "blossom")
    gain = Score(best.users_served - chosen.users_served, best.sum_rate - chosen.sum_rate)
    return gain if gain > (0, _ROUNDING * cell.users) else Score(0, 0.0)


def _total(scores: list[Score]) -> Score:
    return Score(sum(score.users_served for score in scores), math.fsum(score.sum_rate for score in scores))
