"""Users' pairings, planners and channels, some of which misbehave."""

import pandas as pd

METHODS = '''
import ctypes, functools, os, random, sys, time
import numpy as np
from solvers import batched, evaluate, solve_cell

def nested(cell):
    order = [-1] * (cell.users % 2) + list(np.argsort(cell.gain))
    return [(order[k], order[-1 - k]) for k in range(len(order) // 2)]

def best(cell):
    plan = solve_cell(cell, pairing="blossom")
    return plan.pairs[::-1, ::-1], plan.alpha[::-1], plan.p_relay[::-1]

@batched
def all_best(cells):
    assert len(cells.shape) == 1
    plan = solve_cell(cells, pairing="blossom")
    return plan.pairs.astype(float), plan.alpha, plan.p_relay, plan.p_bs_used

@batched
def fixed(cells, alpha=0.8):
    pairs = solve_cell(cells, pairing="nested").pairs
    rows = pairs.shape[:-1]
    return pairs, np.full(rows, alpha), np.full(rows, cells.p_relay_max, np.float32)

def marked(rng, users, count):
    """Each cell's first self-interference gain is its number within the block."""
    leaks = rng.exponential(1, (count, users))
    leaks[:, 0] = np.arange(count)
    return rng.exponential(9, (count, users)), rng.exponential(4, (count, users, users)), leaks

def misbehave(cell, mark):
    if mark == 1: raise RuntimeError("=no <b>luck</b>")
    if mark == 2: ctypes.string_at(0)
    if mark == 3: time.sleep(600)
    if mark == 4: sys.exit(3)
    if mark == 5: evaluate(cell, [[0, 0]] * (cell.users // 2))

def wayward(cell):
    mark = cell.gain_si[0]
    misbehave(cell, mark)
    if mark == 6: return [[0, 1]]
    if mark == 7: return [[0, 1], [1, 2]]
    if mark == 8:
        pairs = nested(cell)
        cell.gain.flags.writeable = True
        cell.gain[:] *= 1e6
        return pairs
    return nested(cell)

@batched
def all_wayward(cells):
    for at, mark in enumerate(cells.gain_si[:, 0]):
        misbehave(cells[at], mark if mark != 3 else 0)
    pairs = solve_cell(cells, pairing="nested").pairs.copy()
    pairs[cells.gain_si[:, 0] == 7] = 0
    return pairs

def astray(cell):
    return np.add(nested(cell), cell.users == 4)

def crash(cell):
    os._exit(1)

def shuffled(cell):
    users = np.random.permutation(cell.users).tolist()
    random.shuffle(users)
    return np.reshape(users, (-1, 2))

@functools.cache
def model(log):
    with open(log, "a", encoding="utf-8") as file:
        file.write("loaded\\n")
    time.sleep(1)

def trained(cell, log):
    model(log)
    return nested(cell)

def flat(rng, users, count):
    return np.ones((count, users)), np.ones((users, users)), np.ones((count, users))
'''


def summary_of(folder):
    return pd.read_csv(folder / "summary.csv").set_index("method")
