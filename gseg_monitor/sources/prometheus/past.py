"""A Prometheus source read up to the present, for a command that somebody is waiting for."""

import logging
import math
from contextlib import closing

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sources.past import within
from gseg_monitor.sources.prometheus.source import PrometheusSource
from gseg_monitor.sources.source import Past

_FIRST_ATTEMPTS = 3
_LATER_ATTEMPTS = 6
"""Enough for the longest page to shrink to a few steps."""

_log = logging.getLogger(__name__)


def read_to_end(source: PrometheusSource) -> Past:
    """`source` must not follow."""
    attempts = _FIRST_ATTEMPTS
    with closing(source):
        source.open({})
        while not source.ended:
            for batch in source.poll(1.0, 0):
                attempts, share = _LATER_ATTEMPTS, source.health.past_read
                yield batch, 1.0 if share is None else share
            if source.failures >= attempts:
                raise Unavailable(str(source.health.problem))


def read_past(source: PrometheusSource, since: float | None, until: float | None) -> Past:
    """As `read_to_end`, and log what the queries could not show. `until` is exclusive."""
    past = read_to_end(source)
    if until is not None:
        source.reader.last_ms = math.ceil(1000 * until) - 1
        past = within(past, None if since is None else until - since, until)
    yield from past
    for notice in source.health.notices:
        _log.log(logging.WARNING if notice.is_warning else logging.INFO, f"{notice}")
    for fault in source.health.warnings:
        _log.warning(f"{fault.cause}. {fault.remedy}")
    for name, steps in (+source.reader.stale_steps).items():
        _log.info(f"query {name!r} lacked new samples for some target at {steps:,} of the steps")
