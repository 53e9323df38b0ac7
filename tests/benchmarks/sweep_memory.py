"""The peak memory of a sweep, and of one with ten times the trials.

python -m tests.benchmarks.sweep_memory [--quick]
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

MODELS = Path(__file__).parents[2] / "examples" / "models"
# Each sweep's keywords, and the smaller of its two numbers of trials.
SWEEPS = {
    "our pair": ({"over": ("users", [20])}, 20_000),
    "two models, one budget": (
        {
            "over": ("users", [4]),
            "model": [f"{MODELS}/harvest.py:harvest", f"{MODELS}/oma.py:oma"],
            "budget": "shared",
            "selective": True,
            "no_baselines": True,
        },
        1000,
    ),
}


def peak_megabytes(keywords, trials):
    """Run a sweep in a new process, and watch the memory of that and of its workers."""
    script = f"import bench; bench.run_sweep(**{keywords!r}, trials={trials}, jobs=1).summary"
    process = psutil.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    assert process.returncode == 0
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the trials")
    divisor = 5 if parser.parse_args().quick else 1
    for name, (keywords, trials) in SWEEPS.items():
        peak_megabytes(keywords, 1)  # compiling takes memory too, so it is done first
        for count in (trials // divisor, 10 * trials // divisor):
            print(f"{name}, {count:,} trials: {peak_megabytes(keywords, count):.0f} MB", flush=True)


if __name__ == "__main__":
    main()
