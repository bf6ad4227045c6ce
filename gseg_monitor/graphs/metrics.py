"""The names of graphs and dissimilarities. Option models import this, so it needs no NumPy."""

from collections.abc import Callable
from typing import Any

KINDS = ("mst", "knn", "mdp")
NETWORK_METRICS = ("edges", "normalized_edges")
METRICS = (
    "euclidean",
    "manhattan",
    "cosine",
    "hamming",
    "mahalanobis",
    "precomputed",
    *NETWORK_METRICS,
)

Dissimilarity = Callable[[Any, Any], float]
Metric = str | Dissimilarity | None
"""None stands for `normalized_edges` between networks, and `euclidean` between all else."""
