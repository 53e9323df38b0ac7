import pytest

from problems.user_code.loading import load_function


def test_a_file_runs_once_until_it_changes(tmp_path):
    path = tmp_path / "model.py"
    path.write_text("weights = [1]\ndef solve(): return weights\ndef plan(): return weights")
    assert load_function(f"{path}:solve")() is load_function(f"{path}:plan", "planner")()
    path.write_text(path.read_text().replace("1", "2"))
    assert load_function(f"{path}:solve")() == [2]
    with pytest.raises(ValueError, match=r"^pairing .* has no function 'pair'"):
        load_function(f"{path}:pair", "pairing")
