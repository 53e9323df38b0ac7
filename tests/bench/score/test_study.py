from dataclasses import replace
from shlex import split

import numpy as np
import pytest
from pytest import approx

from bench import run_score
from problems import Cell
from solvers import evaluate, solve_cell
from tests.bench.running import run
from tests.bench.studies import score

pytestmark = pytest.mark.usefixtures("quick")


def test_a_file_takes_what_it_lacks_from_the_flags_and_its_labels_are_not_trusted(
    cell_file, theirs, tmp_path, capsys
):
    cells, path = cell_file
    flags = ("--pairing", f"{theirs}:nested", *split("--objective max-min --mode hd --p-bs-dbm 3"))
    summary = score(tmp_path, path, *flags)
    posed = Cell(
        cells.gain,
        cells.gain_d2d,
        cells.gain_si,
        cells.p_bs,
        cells.p_relay_max,
        1,
        "hd",
        objective="max-min",
    )
    assert summary.loc["optimum", "value"] == approx(
        solve_cell(posed, pairing="blossom").value.mean()
    )
    assert summary.iloc[0]["value"] == approx(
        evaluate(posed, solve_cell(posed, pairing="nested").pairs).value.mean()
    )
    out, err = capsys.readouterr()
    assert (
        "own values are used, not --p-bs-dbm" in err
        and "with --mode hd --objective max-min," in out
    )


def test_watts_are_shown_only_where_the_noise_is_known(cell_file, tmp_path, capsys):
    cells, path = cell_file
    known = score(tmp_path / "a", path, "--no-baselines")["energy_efficiency"]
    assert "watts assume its noise: --noise-dbm -104" in capsys.readouterr().err
    assert known.equals(
        score(tmp_path / "b", path, "--no-baselines", "--noise-dbm", -104)["energy_efficiency"]
    )
    np.savez(path, **dict(np.load(path)) | {"p_bs": 2 * cells.p_bs})
    assert (
        score(tmp_path / "c", path, "--no-baselines", "--objective", "min-power")[
            "energy_efficiency"
        ]
        .isna()
        .all()
    )
    table = (tmp_path / "c" / "out" / "summary.tex").read_text(encoding="utf-8")
    assert "power (ratio to the noise)" in table.lower()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["macro-30"], "neither a file nor a set"),
        (["macro-20", "--radius-m", "500"], "unrecognized arguments"),
        (["macro-10", "CELLS"], "pairs"),
    ],
)
def test_refusals(cell_file, tmp_path, capsys, arguments, message):
    assert (
        run(
            "score",
            *(cell_file[1] if word == "CELLS" else word for word in arguments),
            "--out",
            tmp_path / "out",
        )
        == 2
    )
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_files_circuit_power_counts_unless_the_flag_is_given(cell_file):
    cells, path = cell_file
    noise_watts = 10**-13.4
    watts = np.linspace(0.1, 2, 12)
    np.savez(path, **np.load(path), p_circuit=watts / noise_watts)
    settings = {"objective": "energy-efficiency", "noise_dbm": -104, "no_baselines": True}
    for flag, drawn in ((None, watts), (0.5, 0.5)):
        posed = replace(cells, objective="energy-efficiency", p_circuit=drawn / noise_watts)
        per_watt = solve_cell(posed, pairing="optimal").value / noise_watts
        rows = run_score(path, circuit_watts=flag, **settings).rows
        assert rows["energy_efficiency"].tolist() == approx(per_watt.tolist(), rel=1e-4)


def test_a_pairing_past_its_limit_is_refused_before_any_work(tmp_path):
    with pytest.raises(ValueError, match="exhaustive"):
        run_score("macro-50", pairing="exhaustive", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
