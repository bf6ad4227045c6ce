"""Recognises queries that give a raw counter, whose level only says when it last restarted."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import orjson

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.sources.prometheus.api import Api, promql_duration
from gseg_monitor.sources.prometheus.promql import Selector
from gseg_monitor.sources.prometheus.queries import Query
from gseg_monitor.tables.roles.names import matches

_SUFFIXES = ("_total", "_count", "_sum", "_bucket")
_CHANGES_PER_RESET = 10
"""A gauge falls about as often as it rises. A counter falls only at a restart."""
_FEW_RESTARTS = 2
_FALLS_OF_A_GAUGE = 1 / 3
"""With a larger share of falls among its changes, a metric is no counter, whatever is declared."""
_LOOK_BACK = "6h"
_COUNTED_SECONDS = (6, 60, 600, 3600)
"""The scrape interval is measured over each, since a young series fills only the short ones."""


def rates_of_counters(
    api: Api, queries: Sequence[Query], declared: Sequence[str], at: range
) -> dict[str, str]:
    """The PromQL to send in place of each raw counter, judged at the one step of `at`.

    The `declared` ones, of `columns.counters`, are left to the monitor.
    """
    rates = {}
    for query in queries:
        selector, stated = query.parsed.raw_selector, query.options.counter
        if selector is None and stated:
            raise InputError(
                f"query {query.name!r}: `counter` needs one metric, alone or in a sum. "
                "Write rate() around each counter instead"
            )
        if selector is None or stated is False or matches(query.name, declared):
            continue
        if stated or _is_counter(api, selector, at):
            rates[query.name] = query.parsed.as_rate(_window(api, selector, at))
    return rates


def _is_counter(api: Api, selector: Selector, at: range) -> bool:
    """By its declared type or else its name, unless its samples say otherwise."""
    metric, declared = selector.metric, None
    with suppress(Refused, Unavailable):  # Not every server, or proxy, offers the types.
        declared = api.metric_type(metric)
    # OpenMetrics declares the counter X_total under the name X, which a gauge may have too.
    sibling = orjson.dumps(f"{metric}_total").decode()
    if declared == "counter" and _number(api, f"count({{__name__={sibling}}})", at):
        declared = None
    if declared != "counter" and (declared or not metric.endswith(_SUFFIXES)):
        return False
    changes, resets = (
        _number(api, f"avg({function}({selector.text}[{_LOOK_BACK}]))", at)
        for function in ("changes", "resets")
    )
    if changes >= _CHANGES_PER_RESET * max(resets, 1):
        return True
    if declared:
        return resets <= max(_FEW_RESTARTS, _FALLS_OF_A_GAUGE * changes)
    # Many gauges end in `_count`, so only `_total` has the benefit of the doubt.
    return metric.endswith("_total") and resets <= _FEW_RESTARTS


def _window(api: Api, selector: Selector, at: range) -> str:
    """The shortest range that leaves no sample out between steps, and always holds two."""
    intervals = []
    for seconds in _COUNTED_SECONDS:
        samples = _number(api, f"max(count_over_time({selector.any_outcome}[{seconds}s]))", at)
        if samples > 1:
            intervals.append(seconds / (samples - 1))
    interval = min(intervals, default=at.step / 1000)
    interval = round(interval) or interval
    return promql_duration(1000 * math.ceil(max(at.step / 1000 + interval, 3 * interval)))


def _number(api: Api, expression: str, at: range) -> float:
    """Zero if there is none."""
    try:
        series = api.query(expression, at).series
    except Refused:
        return 0.0
    return float(np.nan_to_num(series[0].values[0], posinf=0)) if series else 0.0
