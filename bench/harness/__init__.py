"""Running, judging and storing. Nothing here draws or prints."""
