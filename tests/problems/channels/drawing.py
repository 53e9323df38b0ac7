"""Draws of a built-in channel, and a test of their distribution."""

import numpy as np
from scipy import stats

from problems.population import population


def sample(channel, **settings):
    return population(channel, 6, 1, settings).source.sample(0, 3000)


def fits(values, distribution):
    return stats.kstest(np.ravel(values), distribution.cdf).pvalue > 1e-3
