"""Measuring: one folder for each command, over `harness` (runs, judges, stores) and `drawing`."""

__version__ = "0.1.0"
