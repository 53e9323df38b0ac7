"""Where gains come from. Each built-in channel is one file, and one entry here."""

from problems.channels.contract import Channel
from problems.channels.macro import MacroChannel
from problems.channels.paper import PaperChannel

CHANNELS: dict[str, type[Channel]] = {"paper": PaperChannel, "macro": MacroChannel}
