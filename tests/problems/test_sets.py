import numpy as np
import pytest

from problems import draw_cells, sets
from problems.channels import macro
from problems.channels.stream import Split, Stream
from problems.sets import DECIMALS, FINGERPRINTS, cell_set, checksums


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_each_set_has_its_fingerprint_with_room_for_rounding(name, monkeypatch):
    sums = checksums(name)
    assert np.abs(sums * 10**DECIMALS % 1 - 0.5).min() > 1e-3
    monkeypatch.setattr(sets, "checksums", lambda _: sums)
    assert sets.fingerprint(name) == FINGERPRINTS[name]


def test_the_last_digits_of_the_logarithm_do_not_matter(monkeypatch):
    log, rng = np.log, np.random.default_rng(0)
    monkeypatch.setattr(np, "log", lambda x: log(x) * (1 + 4e-16 * rng.integers(0, 3, np.shape(x))))
    cell_set("macro-20", Split.TEST)


@pytest.mark.parametrize("change", ["one draw", "a constant", "a power"])
def test_a_set_that_differs_is_an_error(change, monkeypatch):
    uniforms = Stream.uniforms

    def one_off(stream, first, count, width):
        draws = uniforms(stream, first, count, width)
        draws[0, 0] *= 0.99 if first == 900 else 1
        return draws

    patches = {
        "one draw": (Stream, "uniforms", one_off),
        "a constant": (macro, "INNER_RADIUS_M", 35.1),
        "a power": (
            macro.MacroChannel,
            "powers",
            macro.MacroChannel.powers | {"p_relay_dbm": 23.01},
        ),
    }
    monkeypatch.setattr(*patches[change])
    with pytest.raises(ValueError, match="so it is not the set of that name"):
        cell_set("macro-10", Split.TRAIN)


def test_the_splits_and_the_drawn_cells_share_nothing():
    gains = [
        cell_set("paper-10", split).source.sample(0, 1000).gains.direct
        for split in (Split.TEST, Split.TRAIN)
    ]
    assert len(np.unique([*gains, draw_cells("paper", 10).gain])) == 30_000
