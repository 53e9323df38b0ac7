"""The figures of a `paper` run."""
