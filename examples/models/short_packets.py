import numpy as np
from scipy.stats import norm

from problems import Outcome, model


@model(
    users=2,
    variables={"alpha": (0, 1), "rate": (0, 12), "pilots": range(1, 41)},
    data={"length": ()},
)
def short_packets(group, alpha, rate, pilots, target=1e-5):
    """The strong user's throughput in a short block.

    More pilots estimate the channel better, and carry no data.
    """
    snr = group.p_bs * group.gain * pilots / (pilots + 1)
    sinr = np.array([(1 - alpha) * snr[0], alpha * snr[1] / ((1 - alpha) * snr[1] + 1)])
    symbols = group.data["length"] - pilots
    spread = np.sqrt((1 - (1 + sinr) ** -2) / symbols) / np.log(2)
    capacity = np.log2(1 + sinr)
    strong = rate * (1 - norm.sf((capacity[0] - rate) / spread[0]))
    weak = capacity[1] - spread[1] * norm.isf(target)
    rates = np.array([strong, weak]) * symbols / group.data["length"]
    return Outcome(rates, value=rates[0])
