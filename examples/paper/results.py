"""A paper's results section for a made-up heuristic: `python results.py [FOLDER [TRIALS]]`. paper.tex includes it."""

import sys
from pathlib import Path

import numpy as np

from bench import run_sweep
from solvers import pair_values


def exchange(cell, steps=10):
    """Start from near-far pairs. In each step, make the one exchange of partners that gains most."""
    served, value = pair_values(cell)
    worth = 1000 * served + value  # users served come first
    by_gain = np.argsort(cell.gain)
    pairs = np.column_stack([by_gain[::-1], by_gain])[: cell.users // 2]
    yield pairs
    for _ in range(steps - 1):
        first, second = pairs.T
        now = worth[first, second]
        # Pairs (a, b) and (c, d) can become (a, d) and (c, b), "crossed", or (a, c) and (b, d), "straight".
        crossed = worth[first[:, None], second] + worth[second[:, None], first]
        straight = worth[first[:, None], first] + worth[second[:, None], second]
        improvement = np.stack([crossed, straight]) - now - now[:, None]
        improvement[:, np.arange(len(pairs)), np.arange(len(pairs))] = (
            0  # a pair cannot exchange with itself
        )
        if improvement.max() < 1e-9:
            return
        way, one, other = np.unravel_index(improvement.argmax(), improvement.shape)
        pairs[one, 1], pairs[other, 1 - way] = pairs[other, 1 - way], pairs[one, 1]
        yield pairs


folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
common = {
    "pairing": {"Proposed": exchange},
    "trials": int(sys.argv[2]) if len(sys.argv) > 2 else 1000,
}

baselines = ["exact/hungarian", "exact/nested", "noma", "oma"]
power = run_sweep(over=("p_bs_dbm", [20, 25, 30, 35, 40]), baselines=baselines, **common)
for name in ("outage", "rate_cdf", "convergence"):
    power.plot(name).figure.savefig(folder / f"{name}.pdf")
(folder / "table.tex").write_text(power.latex(["users_served", "sum_rate"], x=30), encoding="utf-8")

load = run_sweep(
    over=("users", [4, 8, 12, 16, 20]),
    by=("mode", ["fd", "hd"]),
    baselines=["exact/nested"],
    bandwidth_mhz=10,
    **common,
)
load.plot("throughput").figure.savefig(folder / "throughput.pdf")
print(power.finding)
