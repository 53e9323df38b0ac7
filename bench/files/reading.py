"""How a user asks for files to be read."""

from typing import NamedTuple


class Reading(NamedTuple):
    """The fields are the flags of `solve`. A column is also a variable, in a file of arrays."""

    gain_column: str | None = None
    gain_unit: str | None = None
    d2d_unit: str | None = None
    encoding: str | None = None
    skip_missing: bool = False
    user_column: str | None = None
    sector_column: str | None = None
    si_column: str | None = None
    r_min_column: str | None = None
    weight_column: str | None = None
    d2d_column: str | None = None
    d2d_ends: list[str] | None = None
    skip_unknown: bool = False

    def picked(self) -> dict[str, str]:
        """The users' columns that flags name, by what they stand for."""
        names = {role: getattr(self, field) for role, field in _FIELDS.items()}
        return {role: name for role, name in names.items() if name}


_FIELDS = {
    "gain": "gain_column",
    "user": "user_column",
    "sector": "sector_column",
    "gain_si": "si_column",
    "r_min_user": "r_min_column",
    "weight": "weight_column",
}


def flag_of(role: str) -> str:
    return "--" + _FIELDS[role].replace("_", "-")
