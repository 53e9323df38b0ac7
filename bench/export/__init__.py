"""`export`: writes the cells of a set or of a user's channel, with their optimal plans."""
