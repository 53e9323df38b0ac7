"""`scaling`: time and gap against the number of users."""
