"""Plain versions of the scans, written from the published formulas."""

import numpy as np


def score(n, edges, rows, statistic):
    """Of the split that puts `rows` in one group."""
    member = np.isin(edges, rows)
    r1, r2 = member.all(1).sum(), (~member).all(1).sum()
    t, u, size = len(rows), n - len(rows), len(edges)
    degree2 = np.sum(np.bincount(edges.ravel()) ** 2)
    pairs = t * (t - 1) * u * (u - 1) / (n * (n - 1) * (n - 2) * (n - 3))
    if statistic == "original":
        p1, p2 = 2 * t * u / (n * (n - 1)), 4 * pairs
        variance = p2 * size + (p1 / 2 - p2) * degree2 + (p2 - p1**2) * size**2
        return (p1 * size - (size - r1 - r2)) / np.sqrt(variance)
    weighted = ((u - 1) * r1 + (t - 1) * r2) / (n - 2)
    weighted -= size * (t - 1) * (u - 1) / ((n - 1) * (n - 2))
    weighted /= np.sqrt(pairs * (size - degree2 / (n - 2) + 2 * size**2 / ((n - 1) * (n - 2))))
    difference = r1 - r2 - size * (t - u) / n
    difference /= np.sqrt(t * u / (n * (n - 1)) * (degree2 - 4 * size**2 / n))
    return {
        "weighted": weighted,
        "max": max(weighted, abs(difference)),
        "generalized": weighted**2 + difference**2,
    }[statistic]


def original_decay(n, edges, t):
    """The paper's h_G(n, t / n) / n."""
    x, size, degree2 = t / n, len(edges), np.sum(np.bincount(edges.ravel()) ** 2)
    h1 = 4 * n * (n - 1) * (-2 * n * x**2 + 2 * n * x - 1)
    h2 = n * (n * (n + 1) * (1 - 2 * x) ** 2 - 2 * (n - 1))
    h3 = 4 * n * (n * (1 - 2 * x) ** 2 - 1)
    h4 = 4 * n * (n - 1) * (n * x - 1) * (n - n * x - 1)
    h5 = n * (n - 1) * (n**2 * (1 - 2 * x) ** 2 - n + 2)
    h6 = 4 * n * (n**2 * (1 - 2 * x) ** 2 - 2 * n * (1 - 3 * x + 3 * x**2) + 1)
    above = (n - 1) * (h1 * size + h2 * degree2 - h3 * size**2)
    return above / (2 * n * x * (1 - x) * (h4 * size + h5 * degree2 - h6 * size**2))
