"""How large each kind of file may be."""

from bench.files.tables.limits import MB, Limit

USERS = Limit("a table of users", 32 * MB, 100_000)
LINKS = Limit("a table of D2D gains", 128 * MB, 2_000_000)
PAIRS = Limit("a table of pairs", 1000 * MB, 2_000_000)
ARRAYS = Limit("a file of arrays", 512 * MB)
BATCHES = Limit("an array of many cells", 8000 * MB)
