"""A whole cell: who shares which subchannel, and at what power. `solve` is the way in.

There is one general way, for any model in any cell:

- `layouts` lists a cell's `candidates`: some users on a subchannel, with a range of power.
- `models` find each candidate's best point, with a bound. `bounds` keeps what is known of each.
- `selection` chooses the best plan from such a table.
- `loops` add a price for one budget, a floor for max-min, and a ratio for efficiency.
- `optimum` runs those steps, and has the plan judged. `given` does so for given groups.
- `pairings` say which candidates are searched, or give the groups by a rule.

Two fast paths take our pair, and each says what it `accepts`: `fused`, with the kernels of `fast`
and `matching`, on independent subchannels; and `pair_budget` under one budget.
"""
