"""Working out the answer of `solve` for a user's own cell."""
