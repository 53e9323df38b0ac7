from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from bench.drawing.canvas import Sheet
from bench.sweep.cell_map import draw_cell

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize("on_map", [True, False])
def test_no_number_collides_with_another_in_a_crowded_cell(on_map):
    places = np.random.default_rng(0).normal(0, 60, (40, 2))
    places[0] = 900
    plan = {"pairs": np.arange(40).reshape(-1, 2).tolist(), "served": [1] * 40}
    where = {"position": places.tolist()} if on_map else {"gain_db": places[:, 0].tolist()}
    sheet = Sheet(Figure(layout="constrained"))
    draw_cell({"own": plan, "best": plan} | where, {"own": "a", "best": "b"}, "", sheet)
    sheet.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in sheet.axes[0].texts]
    assert len(boxes) == 40 and not any(
        one.overlaps(other) for one, other in combinations(boxes, 2)
    )
