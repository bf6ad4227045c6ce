"""Graph-based change-point detection, for whole data sets and for live streams."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gseg_monitor.errors import InputError
    from gseg_monitor.graphs.build import similarity_graph
    from gseg_monitor.graphs.graph import Graph
    from gseg_monitor.monitor.drift import GraphDrift
    from gseg_monitor.monitor.events import Event
    from gseg_monitor.monitor.monitor import Monitor
    from gseg_monitor.scans.scan import critical_value, scan_change, scan_interval
    from gseg_monitor.scans.segmentation import segment

__version__ = "0.1.0"
__all__ = [
    "Event",
    "Graph",
    "GraphDrift",
    "InputError",
    "Monitor",
    "critical_value",
    "scan_change",
    "scan_interval",
    "segment",
    "similarity_graph",
]

# Imported on first use: numba and river each take longer to load than `--help` may.
_HOMES = {
    "Event": "monitor.events",
    "Graph": "graphs.graph",
    "GraphDrift": "monitor.drift",
    "InputError": "errors",
    "Monitor": "monitor.monitor",
    "critical_value": "scans.scan",
    "scan_change": "scans.scan",
    "scan_interval": "scans.scan",
    "segment": "scans.segmentation",
    "similarity_graph": "graphs.build",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
