"""Users' files. Every fault is a `ValueError` that names the file, the place and the cause."""
