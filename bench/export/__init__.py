"""`export`: the cells of a set or of a user's channel, and their optimal plans, as a file."""
