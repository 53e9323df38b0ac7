import matplotlib
import pytest
from matplotlib.figure import Figure

from bench import run_sweep
from bench.drawing.canvas import read_style, save

pytestmark = pytest.mark.usefixtures("quick")


def test_a_users_style_lies_over_ours(tmp_path):
    (tmp_path / "mine.mplstyle").write_text("axes.labelsize: 11  # larger\n")
    axes = run_sweep(users=2, trials=2, no_baselines=True, style=tmp_path / "mine.mplstyle").plot(
        "sum_rate"
    )
    assert (axes.xaxis.label.get_fontsize(), axes.xaxis.label.get_fontname()) == (11, "STIXGeneral")
    for wrong in ("axes.labelsise: 11", "axes.labelsize: huge!", "labels", "text.usetex: True"):
        (tmp_path / "mine.mplstyle").write_text(wrong)
        with pytest.raises(ValueError, match="--style"):
            read_style(tmp_path / "mine.mplstyle")


def test_a_style_that_asks_for_another_layout_moves_no_panel_of_a_saved_figure(tmp_path):
    def saved(settings):
        with matplotlib.rc_context(settings):
            figure = Figure((2, 1), layout="constrained")
            figure.subplots().set_xlabel("Power")
            save(figure, tmp_path / "figure")
        return [(tmp_path / f"figure.{ending}").read_bytes() for ending in ("png", "pdf")]

    assert saved({"figure.autolayout": True}) == saved({})
