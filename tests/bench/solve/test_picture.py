import pytest

from bench.files.reading import Reading
from bench.files.sectors import read_channels
from bench.solve.picture import pairing_figure
from problems.scenario import Scenario
from tests.bench.files.saving import text_file
from tests.bench.solve.answering import answer_to


@pytest.mark.parametrize(("sectors", "panels"), [(1, 1), (5, 5), (20, 1)])
def test_a_large_picture_has_a_point_for_each_pair(tmp_path, sectors, panels):
    path = text_file(
        tmp_path, "gain,sector\n" + "".join(f"{n},{n % sectors}\n" for n in range(200))
    )
    channels = read_channels(path, "noma", Reading())
    figure = pairing_figure(answer_to(channels, Scenario(mode="noma"), "exact", "nested"))
    assert len(figure.axes) == panels
    assert sum(len(line.get_xdata()) for axes in figure.axes for line in axes.lines) == 100


@pytest.mark.parametrize(
    ("gains", "keys", "markers"),
    [
        ("9", ["User with no partner"], ["D"]),
        ("9\n20", ["Strong user", "Weak user"], ["o", "s"]),
        ("9\n20\n30", ["Strong user", "Weak user", "User with no partner"], ["D", "o", "s"]),
        ("0\n20", ["Strong user", "Weak user", "Pair in outage"], ["o", "s"]),
    ],
)
def test_the_picture_calls_no_lone_user_strong_and_nobody_a_relay(tmp_path, gains, keys, markers):
    channels = read_channels(text_file(tmp_path, f"gain\n{gains}\n"), "noma", Reading())
    figure = pairing_figure(answer_to(channels, Scenario(mode="noma"), "exact", "nested"))
    assert [text.get_text() for text in figure.legends[0].get_texts()] == keys
    assert (
        sorted(line.get_marker() for line in figure.axes[0].lines if len(line.get_xdata()) == 1)
        == markers
    )
