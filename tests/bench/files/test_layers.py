import re
from pathlib import Path

from bench import files

RADIO = re.compile(
    r"(?<![a-z])(gains?|dbm?|si?nr|rsrp|rssi|relay|sectors?|d2d|noma|channels?|noise)(?![a-z])",
    re.I,
)


def test_the_readers_of_formats_know_nothing_of_radio():
    paths = [
        path
        for part in ("tables", "containers")
        for path in Path(files.__file__).with_name(part).glob("*.py")
    ]
    assert paths
    assert {
        path.name: found
        for path in paths
        if (found := RADIO.findall(path.read_text(encoding="utf-8")))
    } == {}
