"""Turns a file's bytes into named columns. Nothing here knows of radio."""
