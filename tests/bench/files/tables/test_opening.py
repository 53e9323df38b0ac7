import gzip
import zipfile

import pytest

from bench.files.tables.limits import MAX_LINE, MB
from bench.files.users import USERS, Reading, read_users
from tests.bench.files.saving import text_file, workbook

SHEET = "xl/worksheets/sheet1.xml"


def read(path):
    return read_users(path, Reading(), with_si=False)


def with_sheet_changed(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == SHEET else content)
    return path


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (bytes(range(256)), "neither text"),
        (gzip.compress(b"gain\n1\n"), "unpack it first"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old or password-protected Excel"),
        ("gain\n1\n".encode("utf-16")[:-1], "cut short"),
        (b"gain\n" + b"1\n" * 3000 + bytes(100), "line 3002: it holds zero bytes"),
        (b"PK\x03\x04 and no more", "damaged.*xlsx"),
        (b"gain\n" + b"1," * MAX_LINE, "line 2: it passes the limit of 1,000,000 characters"),
        (b"gain\n" + b"1\n" * (USERS.rows + 1), "over 100,000 rows"),
        (b"gain\n1" + b"\n" * (4 * USERS.rows), "over 100,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files(tmp_path, content, message):
    (tmp_path / "users.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "users.csv")


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(ValueError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="a folder"):
        read(tmp_path)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    path = text_file(tmp_path, "gain\n1\n")
    with path.open("r+b") as file:
        file.truncate(USERS.size + 1)
    with pytest.raises(ValueError, match=r"33 MB.*limit.*32 MB"):
        read(path)


@pytest.mark.parametrize(
    ("size", "message"), [(40 * MB, "unpacks to 41 MB"), (8 * MB, "over 100 times its size")]
)
def test_a_workbook_is_refused_by_what_it_unpacks_to(tmp_path, size, message):
    path = with_sheet_changed(workbook(tmp_path, a=[["gain"], [1]]), lambda xml: xml + b" " * size)
    with pytest.raises(ValueError, match=message):
        read(path)


def test_a_sheet_that_is_cut_short(tmp_path):
    path = with_sheet_changed(
        workbook(tmp_path, a=[["gain"], *[[1]] * 2000]), lambda xml: xml[:-500]
    )
    with pytest.raises(ValueError, match="damaged, cut short"):
        read(path)


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    path = workbook(tmp_path, a=[["gain"], [1], [2], [3]])
    assert read(
        with_sheet_changed(path, lambda xml: xml.replace(b"A1:A4", b"A1:A2"))
    ).gain.tolist() == [
        1,
        2,
        3,
    ]


def test_a_formula_gives_its_stored_result(tmp_path):
    path = workbook(tmp_path, a=[["gain"], [1], ["=2*3"], [4], ["=2*3"]])
    with_sheet_changed(
        path, lambda xml: xml.replace(b"<v />", b"<v>6</v>").replace(b"<v/>", b"<v>6</v>")
    )
    assert read(path).gain.tolist() == [1, 6, 4, 6]


def test_the_contents_count_and_not_the_suffix(tmp_path):
    assert read(workbook(tmp_path, name="book.csv", a=[["gain"], [2]])).gain.tolist() == [2]
    assert read(text_file(tmp_path, "gain\n3\n", name="text.xlsx")).gain.tolist() == [3]
