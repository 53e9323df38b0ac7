import csv
from pathlib import Path

import numpy as np
import pytest

from bench.files.pairs import read_pairs
from bench.harness.storage.csv_text import csv_lines
from problems.models.cooperative.pair import NUMBER_FIELDS
from tests.bench.files.saving import text_file, workbook

ROOT = Path(__file__).parents[3]
DEFAULTS = {"p_bs": 2, "p_relay_max": 3.0, "r_min": 1.0, "mode": "fd", "relay": "adaptive"}
GAINS = "gain_strong,gain_weak,gain_d2d,gain_si"


def read(folder, titles, *rows, **options):
    text = "\n".join([f"{GAINS},{titles}", *(f"15,7,1,4,{row}" for row in rows)])
    return read_pairs(text_file(folder, text, name="pairs.csv"), DEFAULTS, **options)


def test_the_reference_cases_are_read_to_the_last_digit():
    path = ROOT / "tests/cases/pairs.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    found = read_pairs(path, DEFAULTS)
    assert (found.defaulted, found.skipped) == ((), 0)
    assert found.columns.pop("line").tolist() == list(range(2, 302))
    assert len(found.columns) == 10
    for name, values in found.columns.items():
        assert values.tolist() == [
            float(row[name]) if name in NUMBER_FIELDS else row[name] for row in rows
        ]


def test_absent_fields_come_from_the_defaults(tmp_path):
    found = read(tmp_path, "Mode,remark", "HD,x")
    assert found.defaulted == ("p_bs", "p_relay_max", "r_min", "relay")
    assert found.columns["p_bs"].dtype == np.float64
    first = {name: values[0] for name, values in found.columns.items()}
    gains = dict(zip(GAINS.split(","), [15, 7, 1, 4], strict=True))
    assert first == gains | DEFAULTS | {"mode": "hd", "family": "input", "line": 2}


def test_a_complex_answer_costs_its_own_pair(tmp_path):
    columns = read(tmp_path, "alpha,p_relay", "0.5+0i,1", "0.5+0.25i,1").columns
    np.testing.assert_equal(columns["alpha"], [0.5, np.nan])


def test_answers_are_not_judged_here(tmp_path):
    rows = ["0.5,0,fd,", ",,fd,", "NaN,NA,hybrid,", "-2,Inf,noma,", "0.5,,fd,", "0.5,1,hybrid,HD"]
    columns = read(tmp_path, "alpha,p_relay,mode,chosen_mode", *rows).columns
    assert columns["proposed"].tolist() == [True, False, False, True, True, True]
    assert columns["chosen_mode"].tolist() == ["fd", "fd", "hybrid", "noma", "fd", "hd"]
    np.testing.assert_equal(columns["alpha"], [0.5, np.nan, np.nan, -2, 0.5, 0.5])
    np.testing.assert_equal(columns["p_relay"], [0, np.nan, np.nan, np.inf, np.nan, 1])


@pytest.mark.parametrize(
    ("titles", "row", "message"),
    [
        ("r_min", "16", "line 2, column r_min: '16' is past the limit of 15"),
        ("p_bs", "-3", "line 2, column p_bs: '-3' is negative, which suggests dB"),
        ("p_bs", "inf", "line 2, column p_bs: 'inf' is not finite"),
        (
            "p_bs",
            "1e29",
            "line 2, column gain_strong: '15' times p_bs.*limit of 1e\\+30",
        ),
        ("p_bs", "NA", "line 2, column p_bs: the value is missing"),
        ("mode", "duplex", "line 2, column mode: 'duplex' is unknown.*fd, hd"),
        ("alpha", "0.5", "line 1: there is no column p_relay"),
        ("alpha,p_relay", "half,0", "line 2, column alpha: 'half' is not a number"),
        ("mode,alpha,p_relay", "hybrid,0.5,0", "line 2: .* needs the column chosen_mode"),
        (
            "mode,alpha,p_relay,chosen_mode",
            "hybrid,0.5,0,",
            "column chosen_mode: the value is missing",
        ),
        (
            "mode,alpha,p_relay,chosen_mode",
            "hybrid,0.5,0,noma",
            "column chosen_mode: 'noma' is unknown",
        ),
    ],
)
def test_faults(tmp_path, titles, row, message):
    with pytest.raises(ValueError, match=rf"pairs\.csv.*{message}"):
        read(tmp_path, titles, row)


def test_all_four_gains_are_needed(tmp_path):
    with pytest.raises(ValueError, match="line 1: there is no column gain_d2d or gain_si"):
        read_pairs(text_file(tmp_path, "gain_strong,gain_weak\n1,1\n"), DEFAULTS)


def test_skipping(tmp_path):
    found = read(tmp_path, "r_min,mode", "1,fd", "-,fd", "2,", "3,hd", skip_missing=True)
    assert (found.skipped, found.columns["line"].tolist(), found.columns["r_min"].tolist()) == (
        2,
        [2, 5],
        [1, 3],
    )


def test_our_own_results_give_their_families_back(tmp_path):
    families = ["=1+1", "'quoted", "plain", "-"]
    text = csv_lines(
        [["family", *GAINS.split(",")], *([family, 1.0, 1.0, 1.0, 1.0] for family in families)]
    )
    assert read_pairs(text_file(tmp_path, text), DEFAULTS).columns["family"].tolist() == families


def test_a_workbook(tmp_path):
    path = workbook(tmp_path, pairs=[["Run 3"], GAINS.split(","), [15, 7, 0.25, 4]])
    columns = read_pairs(path, DEFAULTS).columns
    assert (columns["gain_d2d"].tolist(), columns["line"].tolist()) == ([0.25], [3])


def test_the_example():
    assert read_pairs(ROOT / "examples/answers.csv", DEFAULTS).columns["proposed"].tolist() == [
        1,
        1,
        1,
        0,
        0,
    ]


WIDER = "r_min_strong,r_min_weak,weight_strong,weight_weak,sic_residual,objective"


def test_the_wider_columns_are_read_when_asked_for(tmp_path):
    rows = ["1,2,3,4,0.5,Sum-Rate,0.6,0,", "0,0,1,1,1,min-power,0.6,0,1.5"]
    found = read(tmp_path, f"{WIDER},alpha,p_relay,p_bs_used", *rows, wider_columns=True)
    expected = [[1, 0], [2, 0], [3, 1], [4, 1], [0.5, 1], ["sum-rate", "min-power"]]
    assert [found.columns[name].tolist() for name in WIDER.split(",")] == expected
    np.testing.assert_equal(found.columns["p_bs_used"], [np.nan, 1.5])
    assert not found.notes
    assert "objective" not in read(tmp_path, "weight_weak", "2", wider_columns=True).columns


@pytest.mark.parametrize(
    ("titles", "row", "noted"),
    [
        (f"{WIDER},p_bs_used", "0,,1,1.0,0,sum-rate,2", False),
        ("weight_weak,weight_weak", "2,3", False),
        ("weight_weak", "0", True),
        ("sic_residual", "much", True),
        ("objective", "12.5", True),
        ("p_bs_used", "1", True),
    ],
)
def test_unasked_they_change_nothing(tmp_path, titles, row, noted):
    found = read(tmp_path, titles, row)
    np.testing.assert_equal(found.columns, read(tmp_path, "remark", "x").columns)
    assert ["--wider-columns" in note for note in found.notes] == [True] * noted


@pytest.mark.parametrize(
    ("titles", "row", "message"),
    [
        ("weight_weak", "0", "weight_weak must be above 0"),
        ("weight_strong", "inf", "weight_strong must be above 0, and at most"),
        ("sic_residual", "1.5", "sic_residual must be from 0 to 1"),
        ("r_min_weak", "-1", "r_min_weak must be from 0 to 15"),
        ("r_min_strong", "NA", "r_min_strong: the value is missing"),
        ("objective", "fair", "objective: 'fair' is unknown"),
        (
            "objective,weight_weak",
            "max-min,2",
            "weight_weak: '2' must be 1, for only sum-rate takes weights",
        ),
    ],
)
def test_faults_of_the_wider_columns(tmp_path, titles, row, message):
    with pytest.raises(ValueError, match=f"line 2, .*{message}"):
        read(tmp_path, titles, row, wider_columns=True)


@pytest.mark.parametrize(
    ("title", "cell", "flag"),
    [("weight_weak", 2, {"objective": "max-min"}), ("objective", "max-min", {"weight_weak": 2})],
)
def test_weights_and_an_objective_clash_across_file_and_flags(tmp_path, title, cell, flag):
    path = text_file(tmp_path, f"{GAINS},{title}\n1,1,1,1,{cell}\n")
    with pytest.raises(ValueError, match=f"line 2, column {title}.* weights"):
        read_pairs(path, DEFAULTS | flag, wider_columns=True)
