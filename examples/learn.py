"""A small network that learns to pair users from optimal labels. It needs PyTorch.

cnoma-bench export macro-20 train.npz --split train --cells 100000
python examples/learn.py train.npz model.pt [STEPS]
cnoma-bench score macro-20 --pairing 'examples/learn.py:pair[model=model.pt]'
"""

import functools
import sys

import numpy as np
import torch
from torch import nn

from solvers import batched

WIDTH, ROUNDS, BATCH = 32, 3, 64


def features(gain, gain_d2d, gain_si, p_bs, p_relay_max):
    """Describe each two users by four log SNRs, as (cells, N, N, 4).

    They are those of the stronger, the weaker, their link, and the self-interference.
    """
    row_relays = gain[:, :, None] >= gain[:, None, :]
    snrs = (
        p_bs * np.where(row_relays, gain[:, :, None], gain[:, None, :]),
        p_bs * np.where(row_relays, gain[:, None, :], gain[:, :, None]),
        p_relay_max * np.where(row_relays, gain_d2d, gain_d2d.swapaxes(1, 2)),
        p_relay_max * np.where(row_relays, gain_si[:, :, None], gain_si[:, None, :]),
    )
    return torch.from_numpy(np.log(np.stack(snrs, axis=-1) + 1e-2).astype(np.float32) / 2)


class Network(nn.Module):
    """A graph network that scores each pair. In each round, a pair hears of its users' others."""

    def __init__(self):
        super().__init__()
        self.read = nn.Sequential(nn.Linear(4, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH))
        self.users = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(ROUNDS))
        self.pairs = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in range(ROUNDS))
        self.score = nn.Linear(WIDTH, 1)

    def forward(self, inputs):
        state = self.read(inputs)
        for of_user, of_pair in zip(self.users, self.pairs, strict=True):
            heard = of_user(torch.cat([state.max(dim=2).values, state.mean(dim=2)], dim=-1))
            state = state + torch.relu(of_pair(state) + heard[:, :, None] + heard[:, None, :])
        return self.score(state)[..., 0].masked_fill(
            torch.eye(inputs.shape[1], dtype=torch.bool), -1e9
        )


def train(cells, model, steps=5000):
    torch.manual_seed(0)
    data = dict(np.load(cells))
    pairs = torch.from_numpy(data["best_pairs"])
    # partner[cell, user] is the label: whom the optimum pairs that user with.
    partner = torch.empty(data["gain"].shape, dtype=torch.long).scatter_(
        1, pairs.flatten(1), pairs.flip(2).flatten(1)
    )
    network = Network()
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=steps)
    for step in range(1, steps + 1):
        rows = torch.randint(len(pairs), (BATCH,)).numpy()
        gains = (data[name][rows] for name in ("gain", "gain_d2d", "gain_si"))
        scores = network(features(*gains, data["p_bs"], data["p_relay_max"]))
        loss = nn.functional.cross_entropy(scores.flatten(0, 1), partner[rows].flatten())
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if step % 500 == 0:
            print(f"step {step}: loss {loss.item():.3f}", flush=True)
    torch.save(network.state_dict(), model)


@functools.cache
def trained(model):
    network = Network()
    network.load_state_dict(torch.load(model))
    return network


@batched
@torch.no_grad()
def pair(cells, model="model.pt"):
    """For an even number of users: take the likeliest pair that is left, again and again."""
    scores = trained(model)(
        features(cells.gain, cells.gain_d2d, cells.gain_si, cells.p_bs, cells.p_relay_max)
    )
    belief = scores.log_softmax(dim=2) + scores.log_softmax(dim=1)
    each, pairs = torch.arange(len(belief)), []
    for _ in range(cells.users // 2):
        best = belief.flatten(1).argmax(dim=1)
        pairs.append(torch.stack([best // cells.users, best % cells.users], dim=1))
        for user in pairs[-1].T:
            belief[each, user, :] = belief[each, :, user] = -torch.inf
    return torch.stack(pairs, dim=1)


if __name__ == "__main__":
    train(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
