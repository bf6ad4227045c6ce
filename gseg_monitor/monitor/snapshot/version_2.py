"""Brings a snapshot of version 2 to version 3, with its blocks, days and incidents.

Version 2 kept no levels in its blocks, and no means or noise in its days. They are estimated from
what it did keep, widely enough that the upgrade itself raises no alert. Nothing that was fitted is
carried over: the loader sees `fitted: None`, and fits it all again.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gseg_monitor.monitor.inputs.layout import former_places, rearranged
from gseg_monitor.monitor.inputs.statistics import medians, zero_filled

_Stored = dict[str, Any]
PageReader = Callable[[str], _Stored]
_BLOCK_ROWS, _SLOTS, _SHIFT_PEAKS = 100, 48, 8
_TESTS = {"shortfall": "missing", "excess": "excess", "scan": "scan"}


def from_2(old: _Stored, read_page: PageReader) -> _Stored:
    knowledge: _Stored = {
        "annotations": [],
        "releases": [],
        "incidents": {},
        "version": None,
        "is_news": False,
    }
    new = old | {"knowledge": knowledge, "budget_sharers": 1}
    if (analysis := old["analysis"]) is None:
        return new
    inputs = old["inputs"]
    names = ("\0objects",) * bool(inputs["objects"]) + tuple(inputs["features"]["names"])
    incidents = [_incident(each, inputs, names) for each in analysis["incidents"]["incidents"]]
    with np.errstate(all="ignore"):
        memory = analysis["memory"] and _memory(analysis["memory"], inputs, names, read_page)
    return new | {
        "analysis": {
            "alert_level": analysis["alert_level"],
            "window_start": analysis["detection"]["state"]["start"],
            "last_break": max(map(int, analysis["detection"]["breaks"]), default=0),
            "memory": memory,
            "fitted": None,
            "incidents": incidents,
            "last_ends": {},
            "faults": [],
            "acceptances": [],
        }
    }


def _memory(
    old: _Stored, inputs: _Stored, names: tuple[str, ...], read_page: PageReader
) -> _Stored:
    state, clock, values = old["state"], inputs["clock"], inputs["values"]
    steps = np.abs(np.diff(values, axis=0))
    noise = zero_filled(np.nansum(steps, axis=0) / np.count_nonzero(steps >= 0, axis=0))
    days = []
    for page in map(read_page, old["day_pages"]):
        extremes = rearranged(page["cells"] + page["facts"][2:], _places(page, names), np.nan)
        days.append(_day(int(page["facts"][0]), float(page["facts"][1]), extremes, noise))
    if state["has_calendar"]:
        days.append(_day(state["day"], clock["age"], old["hours"][:2, -_SLOTS:], noise))
    # As far as the longest shift ordinarily goes, or all days but the most extreme have gone.
    middle = medians(values)
    held = np.stack([middle, -middle]) + 2 * old["shifts"]["table"][:2, -1].max(axis=0)
    if len(days) > 2:
        daily = np.stack([np.fmax.reduce(day["cells"][:, :2], initial=-np.inf) for day in days])
        held = np.fmax(held, np.sort(daily, axis=0)[-2])

    def blocks(cells: Any, facts: Any, held: Any) -> _Stored:
        weight, end, age, shift_score, hour_score, notable, since, until, incident = facts.T
        end = end + inputs["rows"] - state["rows"]
        time = clock["now"] - (clock["age"] - age) if clock["started"] else end
        row = np.where(notable > 0, np.maximum(end - _BLOCK_ROWS // 2, 0), np.nan)
        row[weight == 0] = np.where(notable[weight == 0] > 0, inputs["rows"] - 1, np.nan)
        added = np.full((len(cells), 5, cells.shape[-1]), np.nan, np.float32)
        added[:, :2], added[:, -2:] = held, hour_score[:, np.newaxis, np.newaxis]
        since, until = (np.where(notable > 0, each, np.nan) for each in (since, until))
        columns = weight, end, age, time, shift_score, end * np.nan, row, since, until, incident
        return {
            "cells": np.concatenate([cells[:, :_SHIFT_PEAKS], added, cells[:, _SHIFT_PEAKS:]], 1),
            "facts": np.column_stack(columns),
        }

    pages = []
    for page in map(read_page, old["block_pages"]):
        own = rearranged(held, former_places(names, tuple(page["names"])), np.nan)
        pages.append({"names": page["names"]} | blocks(page["cells"], page["facts"], own))
    tracks = ("usable_rows", "missing_rows", "last_missing_rows", "value", "run")
    return {
        "state": {name: state[name] for name in ("rows", "block", "has_calendar", "day")},
        "tracks": {name: old["tracks"][name] for name in tracks},
        "values": old["shifts"]["values"],
        "sums": old["shifts"]["sums"],
        "newest": blocks(old["peaks"], old["facts"], held),
        "block_pages": pages,
        "days": days,
    }


def _places(page: _Stored, names: tuple[str, ...]) -> Any:
    return former_places(tuple(page["names"]), names)


def _day(number: int, age: float, extremes: Any, noise: Any) -> _Stored:
    low, high = extremes
    cells = np.stack([high, -low, (low + high) / 2, noise + 0 * low], axis=1)
    return {"number": number, "age": age, "cells": cells.astype(np.float32)}


def _incident(old: _Stored, inputs: _Stored, names: tuple[str, ...]) -> _Stored:
    event, phase, rows = old["event"], old["phase"], inputs["rows"]
    is_alert = phase != "held" and event["severity"] != "info"
    score = {"value": event["score"], "threshold": event["threshold"]}
    shared = {
        "test": _TESTS.get(old["novelty"]["basis"], "shift"),
        "score": score | {"log_rate": event["log10_p"] * math.log(10)},
        "start": event["change_index"],
        "region": event["region"],
        "start_time": event["change_time"],
        "start_moment": math.nan,
        "deviation": 0.0,
        "followed_to": max(event["detected_index"], rows - _BLOCK_ROWS),
        "accept_at": old["outlasts_at"] or rows + 20 * _BLOCK_ROWS,
        "is_alert": is_alert,
        "withheld": None if is_alert else "too_short" if phase == "held" else event["reason"],
    }
    found = [shared | part for each in event["features"] if (part := _part(each, shared, names))]
    samples = [each for each in old["watches"] if each["kind"] == "resemblance"]
    if samples and not (found and found[0]["features"] == event["features"][:1]):
        sample = {"names": names, "daily": []} | {
            side: samples[0][side] for side in ("before", "during")
        }
        found = [
            shared | {"name": "", "features": event["features"], "size": 1.0, "sample": sample}
        ]
    # Without a feature that can be followed, it is accepted at the next row.
    found = found or [shared | {"name": "\0gone", "features": event["features"], "size": 1.0}]
    for each in found:
        each["announced_size"] = max(each["size"], math.ulp(0)) * is_alert
    return {
        "live": [] if phase == "accepted" else found,
        "accepted": found if phase == "accepted" else [],
        "is_accepted": phase == "accepted",
        "last_change": old["last_changing"],
        "event": None if phase == "held" else event,
    }


def _part(feature: _Stored, shared: _Stored, names: tuple[str, ...]) -> _Stored:
    """What makes one feature's excursion, or nothing if its level did not move."""
    if feature["name"] not in names or feature["aspect"] not in ("level", "frozen"):
        return {}
    before, after = feature["before"], feature["after"]
    part = {"name": feature["name"], "features": [feature], "size": abs(after - before)}
    if feature["aspect"] == "frozen":
        return part | {"test": "flatline", "before": after}
    if shared["test"] == "missing":
        return part | {"before": (before + after) / 2, "step": after - before}
    moves = {"rise": max(after - before, 0), "fall": max(before - after, 0)}
    return part | moves | {"before": before, "after": after}
