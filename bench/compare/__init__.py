"""`compare`: what got worse between two stored runs."""
