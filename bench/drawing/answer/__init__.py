"""Showing the answer of `solve`."""
