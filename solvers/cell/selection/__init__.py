"""Selection: the best plan from a table of candidates. `contract` says what a selection does.

Each module serves one structure of the table:

- `rows`: the groups are given, so only whom to leave out is chosen.
- `pairs`: pairs on subchannels that are alike, by an assignment or a matching.
- `three_way`: pairs on subchannels that differ, by the kernels in `triples` and `simplex`.
- `packing`: any groups, by set packing with `highs`.
"""
