"""`export`: the cells of a set and their optimal plans, as a file."""
