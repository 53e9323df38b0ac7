"""The default size of a sweep. `--help` names these, so this module imports nothing."""

USERS = 20
TRIALS = 1000
TRIALS_OF_A_MODEL = 200  # fewer, since a model's optimum takes a search
