import numpy as np
import pytest

from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.sources.prometheus.api import Answer, Series
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.pages import Page
from gseg_monitor.sources.prometheus.rows import RowBuilder
from gseg_monitor.tables.columns import Columns

STEPS = range(1_700_000_000_000, 1_700_001_500_000, 1000)


def events_with_pages_of(length):
    """One series starts late and splits its query, one pauses, and one changes."""
    values = np.random.default_rng(0).normal(size=(3, len(STEPS)))
    values[0, :300] = values[1, 700:950] = np.nan
    values[2, 1200:] += 3
    series = [("errors", {"code": "404"}), ("errors", {"code": "500"}), ("latency", {})]
    queries = {name: name for name, _ in series}
    options = PrometheusOptions(type="prometheus", url="http://127.0.0.1:1", queries=queries)
    builder, events = RowBuilder(options, Columns()), []
    monitor = Monitor(false_alarm_every=10**6)
    for start in range(0, len(STEPS), length):
        cut = slice(start, start + length)
        page = Page(STEPS[cut], {name: Answer([], []) for name in queries})
        for (name, labels), samples in zip(series, values[:, cut], strict=True):
            if not np.isnan(samples).all():
                page.answers[name].series.append(Series(labels, samples))
        ((_, table),) = builder.tables(page)
        events += monitor.update_many(table)
    return events


@pytest.mark.parametrize("length", [7, 128])
def test_events_do_not_depend_on_where_pages_are_cut(length):
    events = events_with_pages_of(len(STEPS))
    assert any(abs(event.change_index - 1200) < 5 for event in events)
    assert events_with_pages_of(length) == events
