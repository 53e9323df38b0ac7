"""The outer loops around a selection. docs/model.md derives them.

- `separate_budgets`: each subchannel has a budget, so one selection is enough.
- `shared_budget`: one budget. `users` finds the most users that it serves, `price` the best sum,
  with `division` and `cuts`, and `floor` the highest least value.
- `ratio`: the best efficiency, around either.
"""
