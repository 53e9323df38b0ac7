"""`python -m tests.benchmarks.instructions`: the divisions, roots and minima in the kernels' x86 code."""

import os
import re
import tempfile
from collections import Counter

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # code from the cache cannot be inspected
        from problems import InnerProblem
        from solvers import solve_inner
        from solvers.compiled.cells.choices import assign_halves, match_ranks
        from solvers.compiled.cells.plans import plan_cells
        from solvers.compiled.pairs import solve_pairs

        solve_inner(InnerProblem(15, 7, 1, 4, 1, 1, 1))
        for kernel in (solve_pairs, assign_halves, match_ranks, plan_cells):
            found = re.findall(r"\b(v?(?:div|sqrt|min)[ps]d)\s.*?([xyz]mm)", kernel.inspect_asm(kernel.signatures[0]))
            counts = sorted(Counter(map(" ".join, found)).items())
            print(f"{kernel.__name__}: {', '.join(f'{count} × {name}' for name, count in counts)}")
