"""The fast paths for cells of the built-in pair, as kernels. `dispatch` is the way in.

`base` plans cells of the paper's problem, and `extended` those with other objectives, per-user
thresholds, weights, imperfect SIC or the fallback. Each ranks the users, solves all pairs, chooses
among them and checks the plan, without a return to Python for each step. `searches` has the inner
loops of three pairings that go the general way.
"""
