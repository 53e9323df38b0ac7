"""`solve`: plans a user's own cell."""
