"""The numerical back-ends on the extended problem, against reference cases and `exact`."""

import csv
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from problems import InnerProblem
from problems.families import draw_block
from problems.models.cooperative.pair import ALL_NUMBERS, WORD_FIELDS
from problems.objectives import OBJECTIVES, PAIR_OBJECTIVES, MaxMin
from solvers import solve_inner
from solvers.subchannel.backend import Unsupported
from tests.reference import PAIRS_CSV

pytestmark = pytest.mark.filterwarnings("error")
each_solver = pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt", "scip"])

# Without the relay, δs = 1 needs 1/15 for the strong user, and δw = 3 needs 3·(1/15 + 1/7).
LEAST_POWER = InnerProblem(15, 7, 1, 4, 1, 1, 1, "noma", r_min_weak=2, objective="min-power")
ITS_POWER = 4 / 15 + 3 / 7


def cases_in(name):
    with PAIRS_CSV.with_name(name).open(encoding="utf-8") as file:
        return [
            (
                InnerProblem(
                    **{key: float(row[key]) for key in ALL_NUMBERS},
                    **{key: row[key] for key in WORD_FIELDS},
                ),
                float(row["best_value"]) if row["best_value"] else None,
            )
            for row in csv.DictReader(file)
        ]


def with_optimum(pairs):
    solved = map(solve_inner, pairs)
    return [
        (pair, best.value if best.feasible else None)
        for pair, best in zip(pairs, solved, strict=True)
    ]


def misses(solver, cases):
    """The pairs that are not solved, or under `scip` not certified. Every answer must be sound."""
    missed = []
    for pair, best in cases:
        found, objective = solve_inner(pair, solver), OBJECTIVES[pair.objective]
        assert found.feasible == found.proposed and (best is not None or not found.feasible), pair
        if best is None:
            gaps = [
                0 if solver != "scip" or found.upper_bound == -objective.sense * np.inf else np.inf
            ]
        else:
            gaps = [objective.gap(found.value, best, pair.p_bs) if found.feasible else np.inf]
            gaps += [objective.gap(best, found.upper_bound, pair.p_bs)] if solver == "scip" else []
        assert min(gaps) > -objective.tolerance / 10, pair
        missed += [pair] * bool(max(gaps) > objective.tolerance)
    return missed


@each_solver
def test_a_sample_of_the_reference_pairs(solver, capfd):
    cases = cases_in("general_pairs.csv")
    sample = [cases[at] for at in np.random.default_rng(0).choice(len(cases), 45, replace=False)]
    assert {pair.objective for pair, _ in sample} == set(PAIR_OBJECTIVES)
    assert len(misses(solver, sample)) <= (solver != "scip")
    assert capfd.readouterr() == ("", "")


@each_solver
def test_an_optimum_inside_the_crossing(solver):
    block = draw_block("inner-peak", 0, 0, {})
    pairs = [
        InnerProblem(**{name: column[at].item() for name, column in block.items()})
        for at in range(4)
    ]
    assert not misses(solver, with_optimum(pairs))


@each_solver
def test_no_threshold_no_gain_or_no_cancellation(solver, capfd):
    pairs = [
        InnerProblem(
            *gains,
            1,
            1,
            0,
            r_min_strong=strong,
            r_min_weak=weak,
            sic_residual=residual,
            objective=objective,
        )
        for objective, (strong, weak) in product(PAIR_OBJECTIVES, [(0, 0), (1, 0), (0, 1)])
        for gains, residual in (((1e12, 7, 1, 4), 1), ((15, 0, 3, 0), 0.1), ((0, 0, 0, 0), 0))
    ]
    assert not misses(solver, with_optimum(pairs))
    assert capfd.readouterr() == ("", "")


@each_solver
@pytest.mark.parametrize("scale", [1, 1e20])
def test_the_least_power_at_any_scale(solver, scale):
    found = solve_inner(replace(LEAST_POWER, gain_strong=15 * scale, gain_weak=7 * scale), solver)
    assert found.value == found.p_bs_used == pytest.approx(ITS_POWER / scale, rel=1e-6, abs=0)


@each_solver
def test_a_strong_user_whose_share_is_lost_in_rounding(solver):
    pairs = [replace(LEAST_POWER, gain_strong=gain) for gain in (1e12, 3e12, 1e13, 1e20)]
    assert not misses(solver, with_optimum(pairs))


@pytest.mark.parametrize("solver", ["exact", "slsqp", "sca", "ipopt", "scip"])
def test_the_best_float_for_alpha_where_it_has_few_digits(solver):
    """The best 1 − α is 9.007 times 2⁻⁵³. Rounded up to 10 of those, it loses 0.15 bit/s/Hz."""
    ((pair, best),) = cases_in("few_digits.csv")
    assert solve_inner(pair, solver).value == pytest.approx(best, abs=1e-9)


@each_solver
def test_an_objective_without_a_formulation_is_refused(solver, monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "fourth", MaxMin())
    monkeypatch.setitem(PAIR_OBJECTIVES, "fourth", MaxMin())
    with pytest.raises(Unsupported, match="fourth"):
        solve_inner(replace(LEAST_POWER, objective="fourth"), solver)


def test_ipopt_steps_back_from_where_its_model_is_undefined():
    pair = InnerProblem(1e30, 3, 3, 50, 1, 1, 0, sic_residual=1)
    assert solve_inner(pair, "ipopt").feasible


def test_scips_own_bound_holds_on_badly_scaled_pairs(monkeypatch):
    # Without the local searches, nothing can withdraw or mend a wrong bound.
    monkeypatch.setattr("solvers.subchannel.scip.polished", lambda pair, rough: None)
    for name, objective in PAIR_OBJECTIVES.items():
        *gains, residual, weight = (
            10
            ** np.random.default_rng(0)
            .uniform([3, -5, -2, -6, -6, -1], [9, 3, 5, 3, 0, 1], (25, 6))
            .T
        )
        weight = weight if objective.takes_weights else 1
        pairs = InnerProblem(
            *gains,
            1,
            1,
            0.1,
            r_min_strong=1,
            weight_weak=weight,
            sic_residual=residual,
            objective=name,
        )
        best, bound = solve_inner(pairs), solve_inner(pairs, "scip").upper_bound
        excess = objective.gap(best.value, bound, 1)[best.feasible]
        assert len(excess) > 15
        assert -objective.tolerance / 100 < excess.min() <= excess.max() < objective.tolerance


@pytest.mark.parametrize("wrong", [-np.inf, -np.log(1.001 * ITS_POWER)])
def test_scip_withdraws_a_lower_bound_that_a_valid_point_refutes(wrong, monkeypatch):
    monkeypatch.setattr("solvers.subchannel.scip.maximise", lambda model, objective, limits: wrong)
    assert solve_inner(LEAST_POWER, "scip").upper_bound == -np.inf
