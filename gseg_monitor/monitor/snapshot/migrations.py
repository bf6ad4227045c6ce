"""Brings the document of an older snapshot to the current layout, one version at a time.

A migration works on plain data and imports nothing from the stages, so it stays right when they
change. To change the layout, add one to `_MIGRATIONS`; that raises `VERSION`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gseg_monitor.monitor.snapshot.version_2 import PageReader, from_2

_Stored = dict[str, Any]


def _from_1(old: _Stored, _: PageReader) -> _Stored:
    """Version 1 had no clock and no long memory. Both are made from its rows when it is loaded."""
    width, warmed_up = _width_in_1(old), old["state"]["rows"] >= old["settings"]["window"]
    return {
        "settings": old["settings"],
        "calibrated_for": old["promise"],
        "width": {"cells": width, "inferred": width is not None},
        "inputs": _inputs_from_1(old),
        "analysis": _analysis_from_1(old) if warmed_up else None,
    }


def _inputs_from_1(old: _Stored) -> _Stored:
    arrays, count, features = old["arrays"], old["state"]["rows"], old["features"]
    length = max(3 * old["settings"]["window"], 600)
    if len(arrays["values"]) != length or len(arrays["times"]) != length:
        raise ValueError(f"values and times do not have {length} rows")
    in_order = np.arange(max(count - length, 0), count) % length
    names = [None] * bool(old["objects"]) + features["names"]
    totals = np.array([features["totals"].get(name, math.nan) for name in names], float)
    return {
        **_pick(old, "features", "objects", "dated"),
        **_pick(old["state"], "rows", "missing_cells"),
        "object_distances": arrays["given"],
        "values": arrays["values"][in_order].reshape(len(in_order), len(names)),
        "times": arrays["times"][in_order],
        "clock": None,
        "readings": {"seen": ~np.isnan(totals), "value": totals, "elapsed": np.zeros(len(names))},
    }


def _analysis_from_1(old: _Stored) -> _Stored:
    """Only what the next migration reads."""
    width = old["arrays"]["values"].shape[1]
    return {
        "alert_level": math.nan,
        "detection": {"state": _pick(old["state"], "start"), **_pick(old["incidents"], "breaks")},
        "memory": None,
        "incidents": {
            "incidents": [_incident_from_1(each, width) for each in old["incidents"]["open"]]
        },
    }


def _incident_from_1(old: _Stored, width: int) -> _Stored:
    """Features may have appeared since it opened."""
    watch: _Stored = {"kind": "resemblance"}
    for side in ("before", "during"):
        values = old[side]["values"]
        padded = np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=math.nan)
        watch[side] = old[side] | {"values": padded}
    return {
        "phase": "open",
        "event": old["event"],
        "novelty": {"basis": "scan"},
        "watches": [watch],
        "last_changing": old["last_seen"],
        "outlasts_at": None,
    }


def _width_in_1(old: _Stored) -> int | None:
    """It was not stored, but the columns of rows without names are called x0, x1 and so on."""
    columns = {name.partition("=")[0] for name in old["features"]["names"]}
    unnamed = columns == {f"x{place}" for place in range(len(columns))}
    return len(columns) if columns and unnamed and not old["objects"] else None


def _pick(stored: _Stored, *names: str) -> _Stored:
    return {name: stored[name] for name in names}


_MIGRATIONS: dict[int, Callable[[_Stored, PageReader], _Stored]] = {1: _from_1, 2: from_2}
"""By the version that each reads. It returns the next."""
VERSION = max(_MIGRATIONS) + 1


def upgraded(document: _Stored, version: int, read_page: PageReader) -> _Stored:
    if version < min(_MIGRATIONS):
        raise ValueError(f"no release has written format {version}")
    for step in range(version, VERSION):
        document = _MIGRATIONS[step](document, read_page)
    return document
