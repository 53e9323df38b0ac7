"""`solve`: the plan for a user's own cell."""
