"""`report`: drawing a stored run again."""
