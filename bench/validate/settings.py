"""The defaults of `validate`, and the settings that it takes."""

from problems.channels import CHANNELS
from problems.scenario import Scenario
from problems.settings import settings_of

INSTANCES = 100
SEARCH_DRAWS = 100_000
SEARCH_SECONDS = 20.0
_OF_CELLS = ("fallback", "budget", "circuit_watts")
_OF_FAMILIES = [name for name in settings_of(Scenario) if name not in _OF_CELLS]
CHANNEL_SETTINGS = [
    *(name for name in settings_of(CHANNELS["macro"]) if name not in _OF_FAMILIES),
    "rician_k_db",
]
SETTINGS = (*_OF_FAMILIES, *CHANNEL_SETTINGS)


class NotOptimal(UserWarning):
    """A solver that was required to be optimal is not."""
