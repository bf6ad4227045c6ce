"""The versions of a table builder's state, a part of file positions and Kafka checkpoints."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import orjson

from gseg_monitor.errors import InputError
from gseg_monitor.tables.columns import Columns

STATE_VERSION = 3


def upgraded(state: Mapping[str, Any]) -> Mapping[str, Any]:
    if state["version"] > STATE_VERSION:
        raise InputError("the stored position was written by a newer version: upgrade")
    for migrate in (_from_version_1, _from_version_2)[state["version"] - 1 :]:
        state = migrate(state)
    return state


def as_json(choices: Columns) -> Any:
    return orjson.loads(orjson.dumps(asdict(choices)))


def _from_version_1(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """It knew only wide tables. Roles that it had settled stay, as the streams have learnt them."""
    return {
        **state,
        "choices": {"series": None, "value": None, **state["choices"]},
        "is_long": False,
        "has_roles": state["held"] is None,
        "format": None,
        "unwraps": False,
        "joiner": {"dated": True, "streams": []},
    }


def _from_version_2(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """It had no version column, and its joiner knew nothing of clocks, rates or request ids."""
    added: dict[str, Any] = {"releases": [], "skipped": None, "late_from": 0.0, "has_rates": False}
    streams = [{**each, **added, "one_off_labels": {}} for each in state["joiner"]["streams"]]
    return {
        **state,
        "choices": {**state["choices"], "version": None},
        "joiner": {**state["joiner"], "streams": streams, "until_sweep": 0},
    }
