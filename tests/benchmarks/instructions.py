"""`python -m tests.benchmarks.instructions`: the divisions, roots and minima in the kernels' x86 code."""

import os
import re
import tempfile
from collections import Counter

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # code from the cache cannot be inspected
        from solvers.cell.fast.base.choices import assign_halves, match_ranks
        from solvers.cell.fast.base.plans import plan_cells
        from solvers.subchannel.closed_form.kernels.base import solve_pairs

        for kernel in (solve_pairs, assign_halves, match_ranks, plan_cells):
            kernel.dispatcher.compile(kernel.signature)
            code = kernel.dispatcher.inspect_asm(kernel.signature)
            found = re.findall(r"\b(v?(?:div|sqrt|min)[ps]d)\s.*?([xyz]mm)", code)
            counts = sorted(Counter(map(" ".join, found)).items())
            print(
                f"{kernel.function.__name__}: {', '.join(f'{count} × {name}' for name, count in counts)}"
            )
