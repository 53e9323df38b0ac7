"""`python -m tests.benchmarks.instructions`: the divisions, roots and minima in the x86 code."""

import os
import re
import tempfile
from collections import Counter

# An instruction, and the kind of its first register, which tells a vector from a scalar.
INSTRUCTION = r"\b(v?(?:div|sqrt|min)[ps]d)\s.*?([xyz]mm)"


def print_counts():
    """Compile the base problem's kernels, and count. numba reads its cache's folder on import."""
    from solvers.cell.fast.base.choices import assign_halves, match_ranks
    from solvers.cell.fast.base.plans import plan_cells
    from solvers.subchannel.closed_form.kernels.base import solve_pairs

    for kernel in (solve_pairs, assign_halves, match_ranks, plan_cells):
        kernel.dispatcher.compile(kernel.signature)
        code = kernel.dispatcher.inspect_asm(kernel.signature)
        counts = Counter(map(" ".join, re.findall(INSTRUCTION, code)))
        listed = ", ".join(f"{count} × {name}" for name, count in sorted(counts.items()))
        print(f"{kernel.function.__name__}: {listed}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # code from a cache cannot be inspected
        print_counts()
