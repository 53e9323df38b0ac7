"""Reads users' files. Every fault is a `BadInput` that names the file, the place and the cause."""
