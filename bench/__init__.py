"""Measuring: one thin module per command, over `harness` (runs, judges, stores) and `drawing`."""

__version__ = "0.1.0"
