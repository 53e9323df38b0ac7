"""The folder of a stored run."""
