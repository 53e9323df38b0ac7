"""A cell's view of its model: the best point of each candidate. `contract` says what it asks.

- `traced`: a user's model, by the reference, on the graphs of `priced_graph`.
- `cooperative`: our pair where power has a price, by the closed forms of `pair_forms`.
- `proposed`: any model at the points of a back-end, with a fixed power.
"""
