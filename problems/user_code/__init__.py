"""Reads a name such as `mine.py:pair[steps=9]`, and loads the user's function of that name."""
