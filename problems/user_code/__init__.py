"""Users' own functions, named as `mine.py:pair[steps=9]`: reading the name, and loading the code."""
