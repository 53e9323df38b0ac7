"""`solve`: plans the cell of a user's file."""
