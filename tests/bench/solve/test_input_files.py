"""Files as researchers have them. Where `solve` refuses one, the test follows the remedy."""

import json
import re
import shlex

import numpy as np
import pytest
from scipy.io import savemat

from bench.files.arrays import read_arrays
from bench.files.reading import Reading
from tests.bench.files.saving import CASES, matlab_object, octave, text_file
from tests.bench.running import run

GAIN = [12.5, 0.8, 6.25, 0.3]
H = [0.5 + 1.2j, -0.3 - 0.1j, 1.1 + 0.2j, 0.2 - 0.7j]
LINKS = [[0, 2, 1, 0.5], [2, 0, 3, 0.7], [1, 3, 0, 0.9], [0.5, 0.7, 0.9, 0]]
PLAIN = (4, 13.853)
TEXTS = {
    "plain.csv": "gain\n12.5\n0.8\n6.25\n0.3\n",
    "octave.txt": "# name: gain\n# type: matrix\n# rows: 4\n# columns: 1\n"
    " 12.5\n 0.8\n 6.25\n 0.3\n\n\n# name: p_bs\n# type: scalar\n40\n",
    "row.csv": "12.5,0.8,6.25,0.3\n",
    "complex.csv": "0.5+1.2i\n-0.3-0.1i\n1.1+0.2i\n0.2-0.7i\n",
    "sites.csv": "site,PLmeas\nA,101\nB,104\nA,128\nB,126\nA,112\nB,119\nA,135\nB,109\n",
    "trace.txt": "% time\tcellId\tIMSI\tsinr\n"
    + "".join(f"0.01\t1\t{n}\t{g}\n" for n, g in enumerate(GAIN, 1)),
    "bare.txt": "".join(f"{10 * n}\t{10 * np.log10(g)}\n" for n, g in enumerate(GAIN)),
    "end_mark.csv": "time;rsrp;dl_snr\n1000;-81;27\n2000;-108;6.5\n3000;-92;18\n"
    "4000;-99;11\n#eof\n",
    "nodes.csv": "node,gain\n3,9\n1,0.05\n4,6\n2,0.04\n",
    "links.csv": "from,to,gain\n3,1,5\n4,2,4\n",
    "measured.csv": "src,dst,rssi\n3,1,7\n4,2,6\n3,7,2\n",
    "no_titles.csv": "3,1,5\n4,2,4\n",
    "as_doubles.txt": "from to gain\n3.0000000e+00 1.0000000e+00 5\n4.0 2.0 4\n",
    "table.mat": "gain\n12.5\n0.8\n6.25\n0.3\n",
    "odd.csv": "a,b,level,when\n3,1,7,0\n4,2,6,0\n",
}
FIXTURES = sorted(
    path.name for stem in ("cell", "workspace") for path in CASES.glob(f"{stem}-*.mat")
)
REFUSED = [name for name in FIXTURES if re.search("ascii|binary|workspace-v4", name)]


@pytest.fixture
def solve(capsys, tmp_path, monkeypatch):
    """Gives the users served and the sum rate, or None, and then what went to standard error."""
    monkeypatch.chdir(tmp_path)
    for name, text in TEXTS.items():
        text_file(tmp_path, text, name=name)
    np.save("gain.npy", GAIN)
    np.savez("links.npz", gain_d2d=LINKS)
    np.savez("nodes.npz", gain=[9, 0.05, 6, 0.04], node=[3, 1, 4, 2])
    savemat("loss.mat", {"PLmeas": -10 * np.log10(GAIN)})
    savemat("own_name.mat", {"h2": GAIN, "h": H})
    savemat("beside_struct.mat", {"gain": GAIN, "s": {"seed": 1}})
    savemat("beside_string.mat", {"gain": GAIN})
    matlab_object(tmp_path / "beside_string.mat", "label")

    def run_solve(line, *more):
        status = run(
            "solve",
            *more,
            *shlex.split(line),
            *(["--mode", "noma"] * ("--mode" not in line)),
            "--json",
        )
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        found = json.loads(out or "null")
        return found and (found["users_served"], round(found["sum_rate"], 3)), err

    return run_solve


@pytest.mark.parametrize(
    ("line", "result"),
    [
        *(
            (name, PLAIN)
            for name in (
                "plain.csv",
                "row.csv",
                "gain.npy",
                "beside_struct.mat",
                "beside_string.mat",
            )
        ),
        ("octave.txt", PLAIN),
        ("table.mat", PLAIN),
        ("trace.txt --gain-column sinr", PLAIN),
        ("nodes.csv --user-column node --d2d as_doubles.txt --mode hd", (4, 6.876)),
        ("plain.csv --d2d links.npz --mode hd", (4, 6.937)),
        (
            "sites.csv --gain-column PLmeas --gain-unit loss-db --noise-dbm -100 "
            "--sector-column site",
            (8, 46.754),
        ),
        ("end_mark.csv --gain-column dl_snr --gain-unit db --noise-dbm 42", (4, 14.528)),
    ],
)
def test_files_that_are_read(solve, line, result):
    assert solve(line)[0] == result


@pytest.mark.parametrize(
    ("line", "advice", "remedy", "result"),
    [
        ("own_name.mat", "'h2', 'h'; pick the gains with --gain-column", "--gain-column h2", PLAIN),
        ("own_name.mat --gain-column h", "--gain-unit amplitude", None, (4, 7.897)),
        ("complex.csv", "--gain-unit amplitude", None, (4, 7.897)),
        ("trace.txt", "line 1 has 'time', 'cellId', 'IMSI', 'sinr'", "--gain-column sinr", PLAIN),
        ("bare.txt", "--gain-column 2 --gain-unit db", None, PLAIN),
        ("bare.txt --gain-column snr", "--gain-column 2 --gain-unit db", None, PLAIN),
        ("nodes.csv --d2d links.csv --mode hd", "--user-column node", None, (4, 6.876)),
        ("nodes.npz --d2d links.csv --mode hd", "--user-column node", None, (4, 6.876)),
        ("loss.mat --gain-column PLmeas", "its unit is ambiguous", "--gain-unit loss-db", PLAIN),
        (
            "nodes.csv --user-column node --d2d no_titles.csv --mode hd",
            "--d2d-ends 1 2 --d2d-column 3 --d2d-unit linear",
            None,
            (4, 6.876),
        ),
        (
            "nodes.csv --user-column node --d2d measured.csv --d2d-unit db --mode hd",
            "--skip-unknown",
            None,
            (4, 6.876),
        ),
        (
            "nodes.csv --user-column node --d2d odd.csv --d2d-unit db --mode hd",
            "--d2d-ends and --d2d-column",
            "--d2d-ends a b --d2d-column level",
            (4, 6.876),
        ),
    ],
)
def test_a_refusal_names_a_flag_that_works(solve, line, advice, remedy, result):
    nothing, message = solve(line)
    assert nothing is None
    assert advice in message
    assert solve(f"{line} {remedy or advice}")[0] == result


def test_losses_that_are_read_as_gains_get_a_note(solve):
    line = "sites.csv --gain-column PLmeas --noise-dbm -100 --gain-unit"
    assert "+135 dB. If these are path losses, pass --gain-unit loss-db" in solve(f"{line} db")[1]
    assert "--gain-unit" not in solve(f"{line} loss-db")[1]
    assert "--gain-unit" not in solve("end_mark.csv --gain-column dl_snr --gain-unit db")[1]


@pytest.mark.parametrize("name", REFUSED)
def test_octaves_other_formats_are_named(solve, name):
    nothing, message = solve("", CASES / name)
    assert nothing is None
    cause = message.partition(".mat: ")[2]
    assert re.search("-(ascii|binary|v4)", name)[0] in cause
    assert "save -v7 new.mat, followed by their names" in cause
    assert "damaged" not in cause


def test_their_remedy_works(solve, tmp_path):
    """Octave cannot load -ascii again, nor a workspace in -v4 or -float-binary."""
    sources = [name for name in REFUSED if "binary" in name and "workspace-float" not in name] + [
        "workspace-text.mat"
    ]
    steps = (
        f"clear; load('{CASES / name}'); save -v7 new{n}.mat gain gain_d2d gain_si"
        for n, name in enumerate(sources)
    )
    octave(tmp_path, "\n".join(steps))
    assert len(sources) == 6
    for n in range(len(sources)):
        assert solve(f"new{n}.mat")[0] == PLAIN
        assert solve(f"new{n}.mat --mode fd")[0] == solve("--mode fd", CASES / "cell-v7.mat")[0]


def test_variables_that_ascii_ran_together_under_another_suffix(solve, tmp_path):
    octave(
        tmp_path,
        f"gain = {GAIN}; h = gain'; p = 40; save -ascii a.txt gain p; "
        "save -ascii -double b.txt h p",
    )
    assert "it is an -ascii file" in solve("a.txt")[1]
    assert "check that it was given one variable" in solve("b.txt")[1]


def test_names_in_a_cell_array_have_a_remedy_that_works(solve, tmp_path):
    forms = ("-v7", "-text", "-hdf5")
    code = f"gain = {GAIN}; site = {{'A'; 'Bee'; 'Bee'; 'A'}}; save -v7 cells.mat gain site; "
    code += "site = char(site);"
    octave(tmp_path, code + "".join(f"save {form} chars{form}.mat gain site;" for form in forms))
    assert "save char(site)" in solve("cells.mat --sector-column site")[1]
    for form in forms:
        assert read_arrays(
            tmp_path / f"chars{form}.mat", Reading(sector_column="site")
        ).sectors == [
            "A",
            "Bee",
            "Bee",
            "A",
        ]


def test_a_struct_and_a_repeated_variable_have_remedies_that_work(solve, tmp_path):
    octave(tmp_path, f"x.gain = {GAIN}; gain = 1; save two.mat gain; gain = x.gain;"
           "save -append two.mat gain; save -v7 packed.mat x")  # fmt: skip
    assert "save -v7 new.mat -struct x" in solve("packed.mat")[1]
    assert "holds gain twice; load it, and save" in solve("two.mat")[1]
    octave(
        tmp_path, "load packed.mat; save -v7 new.mat -struct x\nload two.mat; save -v7 one.mat gain"
    )
    assert solve("new.mat")[0] == solve("one.mat")[0] == PLAIN
