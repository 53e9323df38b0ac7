"""Measuring: one folder for each command, over `harness` (runs, judges, stores) and `drawing`."""

from bench.siblings import prefer_ours

__version__ = "0.1.0"

prefer_ours()
