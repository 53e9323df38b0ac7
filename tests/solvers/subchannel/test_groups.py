"""A model's groups under any solver."""

import numpy as np
import pytest
from pytest import approx

from problems import Group, Outcome, model
from solvers import batched, solve_inner
from solvers.subchannel.backend import Unsupported
from tests.solvers.small_models import capped, example


def test_a_users_solver_gets_one_group_or_a_flat_batch():
    groups = Group(
        example("harvest").options(efficiency=0.5),
        gain=[[[40, 9]], [[40, 0]]],
        p_bs=[1, 2, 3],
        r_min=0.5,
    )

    def single(group):
        assert group.shape == () and group.options == {"efficiency": 0.5}
        return (0.8, 0.1) if group.p_bs < 3 else None

    def alphas(some):
        return np.where(some.p_bs < 3, 0.8, np.nan)

    as_matrix = batched(lambda some: np.column_stack([alphas(some), np.full(6, 0.1)]))
    for solver in (single, batched(lambda some: (alphas(some), 0.1)), as_matrix):
        found = solve_inner(groups, solver)
        assert found.proposed.tolist() == [[True, True, False]] * 2
        assert found.feasible.tolist() == [[True, True, False], [False] * 3]
        assert found.rates[0, 0] == approx(groups.model(groups[0, 0], 0.8, 0.1).rates)
        assert found.point.shape == (2, 3, 2) and np.isnan(found.point[:, 2]).all()


@pytest.mark.parametrize(
    "answer", [0.5, (0.5,), (0.1, 0.2, 0.3), "ab", {"alpha": 1}, [[0.1, 0.2]] * 3]
)
def test_an_answer_of_the_wrong_shape_is_named(answer):
    groups = Group(example("harvest"), gain=[40, 9], p_bs=[1, 2, 3, 4], r_min=0.5)
    for solver in (lambda group: answer, batched(lambda some: answer)):
        with pytest.raises(ValueError, match="the solver"):
            solve_inner(groups, solver)


@pytest.mark.parametrize("solver", ["paper", "paper-printed", "ftpa"])
def test_solvers_of_our_own_pair_take_no_model(solver):
    with pytest.raises(Unsupported, match="takes no model"):
        solve_inner(Group(capped, gain=[2, 1], p_bs=1, r_min=0), solver)


def test_a_level_may_come_in_single_precision():
    @model(users=2, variables={"phase": {0, np.pi / 3, np.pi}})
    def reflected(group, phase):
        return Outcome(value=np.sin(phase))

    group = Group(reflected, gain=[2, 1], p_bs=1, r_min=0)
    assert solve_inner(group, lambda group: np.float32(np.pi / 3)).point == np.pi / 3
    assert not solve_inner(group, lambda group: np.float32(1.0472)).feasible
