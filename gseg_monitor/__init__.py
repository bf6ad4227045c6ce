"""Graph-based change-point detection, for whole data sets and for live streams."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gseg_monitor.annotations.annotation import Annotation
    from gseg_monitor.comparison.compare import compare
    from gseg_monitor.comparison.results import Comparison
    from gseg_monitor.errors import InputError
    from gseg_monitor.graphs.build import similarity_graph
    from gseg_monitor.graphs.graph import Graph
    from gseg_monitor.monitor.drift import GraphDrift
    from gseg_monitor.monitor.events import Event, Feature
    from gseg_monitor.monitor.monitor import Monitor, Status, Trace
    from gseg_monitor.monitor.settings import Settings
    from gseg_monitor.monitor.snapshots import NewerSnapshot, SettingsChanged, SnapshotError
    from gseg_monitor.scans.results import ChangeScan, IntervalScan
    from gseg_monitor.scans.scan import critical_value, scan_change, scan_interval
    from gseg_monitor.scans.segmentation import segment
    from gseg_monitor.scans.segments.changes import Change, Changes
    from gseg_monitor.tables.table import Table

__version__ = "0.1.0"
__all__ = [
    "Annotation",
    "Change",
    "ChangeScan",
    "Changes",
    "Comparison",
    "Event",
    "Feature",
    "Graph",
    "GraphDrift",
    "InputError",
    "IntervalScan",
    "Monitor",
    "NewerSnapshot",
    "Settings",
    "SettingsChanged",
    "SnapshotError",
    "Status",
    "Table",
    "Trace",
    "compare",
    "critical_value",
    "scan_change",
    "scan_interval",
    "segment",
    "similarity_graph",
]

# Imported on first use: numba and river each take longer to load than `--help` may.
_HOMES = {
    "annotations.annotation": ["Annotation"],
    "comparison.compare": ["compare"],
    "comparison.results": ["Comparison"],
    "errors": ["InputError"],
    "graphs.build": ["similarity_graph"],
    "graphs.graph": ["Graph"],
    "monitor.drift": ["GraphDrift"],
    "monitor.events": ["Event", "Feature"],
    "monitor.monitor": ["Monitor", "Status", "Trace"],
    "monitor.settings": ["Settings"],
    "monitor.snapshots": ["NewerSnapshot", "SettingsChanged", "SnapshotError"],
    "scans.results": ["ChangeScan", "IntervalScan"],
    "scans.scan": ["critical_value", "scan_change", "scan_interval"],
    "scans.segmentation": ["segment"],
    "scans.segments.changes": ["Change", "Changes"],
    "tables.table": ["Table"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
