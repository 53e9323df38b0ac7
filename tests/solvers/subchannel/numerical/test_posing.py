"""From a model's graph to its programmes."""

import numpy as np
import pytest

from problems.group import input_matrix
from solvers.evaluation.groups import judge
from solvers.subchannel.numerical.posing import programmes
from tests.solvers.awkward_models import AWKWARD, random_groups

each_awkward = pytest.mark.parametrize("stated", AWKWARD, ids=lambda stated: stated.name)


def only_programme(group):
    [programme] = programmes(group.model.graph, input_matrix(group))
    return programme


def random_points(stated, count):
    low, high = np.reshape(stated.graph.bounds, (-1, 2)).T
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))


@each_awkward
def test_a_programme_has_the_models_value_and_its_valid_points(stated):
    group, points = random_groups(stated, 1)[0], random_points(stated, 3000)
    judged, best = judge(group, points), np.full(len(points), -np.inf)
    for programme in programmes(stated.graph, input_matrix(group)):
        aim, *margins = programme.evaluator(programme.rows).values(points)
        best = np.where(
            np.isfinite(aim) & np.all(np.greater_equal(margins, 0), axis=0),
            np.maximum(aim, best),
            best,
        )
    assert judged.valid.any() and (np.isfinite(best) == judged.valid).all()
    np.testing.assert_allclose(
        stated.objective.sense * best[judged.valid], judged.value[judged.valid], rtol=1e-9
    )
