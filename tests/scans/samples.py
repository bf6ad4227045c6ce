"""Seeded rows and graphs for the tests of the scans."""

import numpy as np
from scipy.signal import lfilter

import gseg_monitor as gm


def noise(n, d, seed=0, memory=0.0):
    """Unit-variance AR(1) columns."""
    shocks = np.random.default_rng(seed).normal(size=(n + 100, d))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[100:]


def shifted(x, start, stop, by):
    moved = x.copy()
    moved[start:stop] += by
    return moved


def chain(n):
    return gm.Graph(n, np.c_[np.arange(n - 1), np.arange(1, n)])


def pairs(n):
    return gm.Graph(n, np.arange(n).reshape(-1, 2))


def star(n):
    return gm.Graph(n, [(n // 2, row) for row in range(n) if row != n // 2])
