"""Running commands, and users' solvers that misbehave."""

import csv
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import psutil

from bench.cli import main
from bench.drawing.page import Picture, write_figure

TIMES = ("seconds", "setup_seconds", "yardstick_seconds")

SOLVERS = '''
import ctypes, os, subprocess, sys, time
from solvers import solve_inner

def honest(pair, pause=0):
    time.sleep(pause)
    best = solve_inner(pair, "paper" if pair.mode == "hd" else "exact")
    return (best.alpha, best.p_relay) if best.feasible else None

def by_trait(pair):
    """Misbehaves as the pair's gain_si says."""
    trait = round(pair.gain_si)
    if trait == 101: return 0.01, 0.0
    if trait == 102: raise RuntimeError("=no <b>luck</b>,\\nat all")
    if trait == 103: sys.exit(3)
    if trait == 104: ctypes.PyDLL(None).sleep(600)
    if trait == 105: ctypes.string_at(0)
    if trait == 106: return "0.5"
    if trait == 107: return float("nan"), 0
    if trait == 108: return None
    if trait == 109: os._exit(0)
    if trait == 110: return 0.9, 0.0
    if trait == 111: raise KeyboardInterrupt
    print("noise" * 100_000); os.write(1, b"noise"); os.write(2, b"noise")
    return honest(pair)

def stuck(pair, mark):
    """Starts a child, says so, and hangs in C code with the GIL held."""
    if pair.gain_strong == 15:
        return None
    child = subprocess.Popen(["sleep", "600"])
    with open(mark + ".part", "w") as file:
        file.write(f"{os.getpid()} {child.pid}")
    os.rename(mark + ".part", mark)
    ctypes.PyDLL(None).sleep(600)

def always(pair, trait):
    return by_trait(type(pair)(15, 7, 1, trait, 1, 1, 1))
'''


def run(*arguments):
    """In this process. Gives the exit status."""
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code


def report_unrendered(folder):
    """`report`, with its figures built though the test's other runs are undrawn."""
    with patch.multiple("bench.drawing.page", write_figure=write_figure, save=save_nothing):
        return run("report", folder)


def start(command, *arguments, **options):
    line = [sys.executable, "-m", f"bench.{command}", *map(str, arguments)]
    return subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def rows_of(folder):
    with (folder / "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def timeless(folder):
    return sorted(
        tuple(value for name, value in row.items() if name not in TIMES) for row in rows_of(folder)
    )


def lines_in(folder):
    path = folder / "results.csv"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def write_pairs(path, traits):
    lines = [f"15,7,1,{trait},1,1,1" for trait in traits]
    path.write_text(
        "\n".join(["gain_strong,gain_weak,gain_d2d,gain_si,p_bs,p_relay_max,r_min", *lines])
    )
    return path


def save_nothing(figure, stem):
    Path(f"{stem}.png").touch()


def draw_nothing(chart, run, folder):
    (folder / f"{chart.name}.png").touch()
    return Picture("", is_wide=False)
