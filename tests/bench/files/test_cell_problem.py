"""Files of many cells as others publish them: with other names and units, or as a table."""

import contextlib
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bench import load_cells
from bench.files.answers import read_answers
from bench.files.cell_batch import read_cells
from bench.files.reading import Reading
from bench.files.sectors import read_channels
from bench.score.cells import cells_named
from problems.checks import BadInput
from solvers import solve_cell
from tests.bench.files.saving import CASES, text_file, workbook
from tests.shaped_data import draw, shaped

GAIN = np.array([[0.5, 2, 4], [8, 0.25, 1.5]])
NOMA = {"mode": "noma"}


def test_amplitudes_under_a_name_of_their_own():
    path = str(CASES / "own-names.mat")
    scored = cells_named(path, NOMA, gain_column="Hdl", gain_unit="amplitude", si_db=None)
    assert solve_cell(scored.cells, pairing="nested").users_served.mean() == pytest.approx(5.80)
    assert scored.settings["changes"] == "--mode noma --gain-column Hdl --gain-unit amplitude"
    with pytest.raises(BadInput, match="holds 'Hdl'; pick the gains with --gain-column"):
        cells_named(path, NOMA)
    with pytest.raises(BadInput, match="or pass --gain-unit amplitude"):
        cells_named(path, NOMA, gain_column="Hdl")


def test_each_flag_picks_its_variable(saved):
    links = np.arange(18.0).reshape(2, 3, 3) + 1
    path = saved(
        {
            "PL": -10 * np.log10(GAIN),
            "h": np.sqrt(links) * 1j,
            "leak": GAIN,
            "need": GAIN,
            "w": GAIN[0],
        }
    )
    picked = {
        "gain_column": "PL",
        "d2d_column": "h",
        "si_column": "leak",
        "r_min_column": "need",
        "weight_column": "w",
    }
    cells = cells_named(str(path), {}, **picked, gain_unit="loss-db", d2d_unit="amplitude").cells
    assert_allclose([cells.gain, cells.gain_si, cells.r_min_user], [GAIN] * 3)
    assert_allclose(cells.gain_d2d, links * (1 - np.eye(3)))
    assert_array_equal(cells.weight, GAIN[0])
    with pytest.raises(BadInput, match="PL: its unit is ambiguous"):
        cells_named(str(path), NOMA, gain_column="PL")


def test_bare_arrays_and_flags_give_the_other_gains(tmp_path):
    links = np.arange(18.0).reshape(2, 3, 3) * (1 - np.eye(3))
    np.save(tmp_path / "gain.npy", GAIN)
    np.save(tmp_path / "links.npy", links)
    path = str(tmp_path / "gain.npy")
    cells = cells_named(path, {}, d2d=tmp_path / "links.npy", si_db=-10).cells
    assert_array_equal(cells.gain, GAIN)
    assert_array_equal(cells.gain_d2d, links)
    assert_allclose(cells.gain_si, 0.1)
    assert_allclose(
        cells_named(path, {"mode": "hd"}, d2d_db=20).cells[1].gain_d2d, 100 * (1 - np.eye(3))
    )
    with pytest.raises(BadInput, match=r"no gain_d2d or gain_si.*--d2d-db"):
        cells_named(path, {})


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("paper-10", {"gain_unit": "db"}, "--gain-unit is for a file"),
        (CASES / "batch-v7.mat", {"gain_unit": "dB?"}, "unknown gain_unit"),
        (CASES / "batch-v7.mat", {"si_db": "low"}, "si_db is 'low'"),
        (CASES / "batch-v7.mat", {"d2d_db": 0, "d2d": "a.npy"}, "leave one out"),
    ],
)
def test_bad_keywords(name, keywords, message):
    with pytest.raises(BadInput, match=message):
        cells_named(str(name), {}, **keywords)


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("0.5,2,4\n8,0.25,1.5\n", {}),
        ("0,5;2;4\n8;0,25;1,5\n", {}),
        ("```csv\n0.5,2,4\n8,0.25,1.5\n```\n", {}),
        ("# from my simulator\n5e-1 2 4\n8 0.25 1.5\n", {}),
        (",0,1,2\n0,0.5,2,4\n1,8,0.25,1.5\n", {}),
        ("cell,1,2,3\n1,0.5,2,4\n2,8,0.25,1.5\n", {}),
        ("0,1,2\n0.5,2,4\n8,0.25,1.5\n", {}),
        ('"","V1","V2","V3"\n"1",0.5,2,4\n"2",8,0.25,1.5\n', {}),
        ("cell,Ada,Ben,Chloé\na,0.5,2,4\nb,8,0.25,1.5\n", {}),
        ("trial,h_10,h_1,h_2,rate\n1,4,0.5,2,9\n2,1.5,8,0.25,9\n", {}),
        ("Gain 1,Gain 2,Gain 3,p1,p2,p3\n0.5,2,4,1,1,1\n8,0.25,1.5,1,1,1\n", {}),
        ("h1,h2,h3,p1,p2,p3\n0.5,2,4,1,1,1\n8,0.25,1.5,1,1,1\n", {"gain_column": "h"}),
        ("7,0.5,2,4,1\n7,8,0.25,1.5,1\n", {"gain_column": "2:4"}),
        ("gain1_db,gain2_db,gain3_db\n-3.0103,3.0103,6.0206\n9.0309,-6.0206,1.7609\n", {}),
        ("0.5+0.5i,1+1i,2\n2+2i,0.5,1.224745\n", {"gain_unit": "amplitude"}),
    ],
)
def test_a_table_with_a_cell_in_each_row(tmp_path, text, given):
    assert_allclose(read_cells(text_file(tmp_path, text), given).arguments["gain"], GAIN, rtol=1e-5)


def test_a_table_may_hold_the_rest_of_the_problem(tmp_path):
    titles = [
        "gain1",
        "gain2",
        "gain3",
        "gain_si_1",
        "gain_si_2",
        "gain_si_3",
        "p_bs",
        "mode",
        "p_relay_dbm",
    ]
    rows = [
        [*gains, *gains / 2, power, "noma", 20] for gains, power in zip(GAIN, (10, 20), strict=True)
    ]
    file = read_cells(workbook(tmp_path, cells=[titles, *rows]))
    assert_array_equal(file.arguments["gain_si"], GAIN / 2)
    assert (file.arguments["p_bs"].tolist(), file.arguments["mode"]) == ([10, 20], "noma")
    assert "not used: 'p_relay_dbm'" in file.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell,user,gain\n1,1,0.5\n1,2,2\n", "its gains are one column.*use cnoma-bench solve"),
        ("0.5\n2\n", "its gains are one column"),
        ("h1,h2,p1,p2\n1,2,3,4\n", "numbered columns of 'h', 'p'"),
        ("1,0.5,2\n2,1,2\n3,1,2\n4,1,2\n", "first column is ambiguous.*2:3 or 1:3"),
        ("snr1,snr2\n3,4\n", "unit of the numbers below is ambiguous"),
        ("0.5,2,4\n8,,1\n", "line 2, column 2: '' is a missing value"),
        ("0.5,2,4\n8,1\n", "line 2, column 3: '' is a missing value"),
        ("a,b\n1,2\n1,2,3\n", "the row has 3 cells"),
        ("h1,h2,p_bs\n1,2,high\n", "line 2, column 3: 'high' is not a number"),
        ("-80,-90\n-70,-60\n", "--gain-unit db"),
        ("gain1,gain2\n", "a row of gains for each cell"),
        ("h1,h2,weight\n1,2,3\n4,5,6\n", "weight has the shape"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        read_cells(text_file(tmp_path, text))


def test_one_matrix_for_all_the_cells_is_not_copied_for_each(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", gain=np.ones((2000, 100)), gain_d2d=np.ones((100, 100)))
    tracemalloc.start()
    cells = cells_named(str(tmp_path / "a.npz"), {"mode": "hd"}).cells
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cells[:2].gain_d2d.shape == (2, 100, 100) and peak < 2000 * 100 * 100


@pytest.mark.parametrize("form", ["text", "v6", "v7", "zip"])
def test_damage_is_bad_input_and_no_fault_of_ours(tmp_path, form):
    rng = np.random.default_rng(0)
    path = tmp_path / "a.mat"
    readers = {"cell": [lambda: read_channels(path, "fd", Reading())]}
    readers["batch"] = [lambda: read_cells(path), lambda: read_answers(path, 3, 5)]
    refused = 0
    for name in list(readers) * 30:
        content = np.frombuffer((CASES / f"{name}-{form}.mat").read_bytes(), np.uint8).copy()
        content[rng.integers(len(content), size=2)] = rng.choice(list(b"\x00\x01\xff-19 \n"), 2)
        path.write_bytes(content.tobytes())
        for read in readers[name]:
            refused += 1
            with contextlib.suppress(BadInput):
                read()
                refused -= 1
    assert refused > 10


def shaped_arrays(cells):
    arrays = draw(np.random.default_rng(0), users=4, count=cells, subchannels=3)
    del arrays["deadline"]
    return arrays | {"p_bs": 9.0, "r_min": 0.0, "subchannels": 3.0, "group_size": 2.0}


@pytest.mark.parametrize("cells", [1, 3, 4])
def test_load_cells_gives_a_model_its_counts_and_data_of_any_shape(saved, cells):
    arrays = shaped_arrays(cells) | {"subchannels_per_user": 2, "budget": "shared", "p_circuit": 2}
    found = load_cells(saved(arrays), shaped)
    assert (found.shape, found.subchannels, found.group_size) == ((cells,), 3, 2)
    assert (found.subchannels_per_user, found.budget, found.p_circuit) == (2, "shared", 2)
    for cell in range(cells):
        for name in ("loss", "taps", "noise"):
            assert_array_equal(found[cell].data[name], arrays[name][cell])


def test_all_cells_may_share_an_entry_of_data(saved):
    arrays = shaped_arrays(5)
    found = load_cells(saved(arrays | {"taps": arrays["taps"][0], "loss": 0.5}), shaped)
    assert_array_equal(found[4].data["taps"], arrays["taps"][0])
    assert found[4].data["loss"] == 0.5


def test_a_flag_replaces_a_files_count(saved):
    assert load_cells(saved(shaped_arrays(2)), shaped, group_size=3).group_size == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"subchannels": 2.5}, "subchannels"),
        ({"group_size": 4}, "group_size is 4"),
        ({"subchannels": 2}, r"noise has the shape \(5, 3, 4\)"),
        ({"taps": np.ones((5, 2, 4))}, r"permute\(taps, \[1 3 2\]\)"),
        ({"objective": "energy-efficiency"}, "--noise-dbm, or save p_circuit"),
    ],
)
def test_faults_of_a_models_file_name_the_field(saved, change, message):
    with pytest.raises(BadInput, match=message):
        load_cells(saved(shaped_arrays(5) | change), shaped)


def test_load_cells_warns_of_what_it_assumes(tmp_path):
    np.savez(tmp_path / "a.npz", gain=GAIN, mode="noma")
    with pytest.warns(UserWarning, match="--p-bs-dbm 20"):
        cells = load_cells(tmp_path / "a.npz", p_bs_dbm=20, noise_dbm=0)
    assert (cells.p_bs, cells.p_circuit) == pytest.approx((100, 100))
    with pytest.raises(BadInput, match="did you mean p_bs_dbm"):
        load_cells(tmp_path / "a.npz", p_bs_db=20)
