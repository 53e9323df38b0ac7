"""Prints pip's constraints for `make test-oldest`: each dependency at its lower bound."""

import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))[
    "project"
]
NEEDED = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["cluster"]]

if __name__ == "__main__":
    for requirement in NEEDED:
        name, bound = requirement.partition(";")[0].split(">=")
        print(f"{name}=={bound.partition(',')[0]}")
