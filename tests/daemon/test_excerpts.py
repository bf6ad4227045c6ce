import numpy as np
import pytest

from gseg_monitor.daemon.processing.excerpts import (
    COLUMNS,
    ROUTINE_A_BATCH,
    ROWS,
    ROWS_AFTER,
    Excerpt,
    Excerpts,
    ExcerptTaker,
)
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.report.series import feature_names
from gseg_monitor.tables.table import Table
from tests.daemon.scenarios import QUIET, event, table


@pytest.mark.parametrize("size", [1, 130, ROWS, ROWS + 1, 1_495, 2_400])
def test_the_last_excerpt_holds_the_rows_and_levels_around_the_event(size):
    rows = table(2_400, steps=[1_500])
    whole = Monitor(**QUIET).trace(rows)
    excerpts = Excerpts()
    taker, monitor = ExcerptTaker(excerpts), Monitor(**QUIET)
    for start in range(0, len(rows), size):
        taker.trace(monitor, rows.take(slice(start, start + size)))

    first = whole.events[0]
    excerpt = [
        excerpt
        for excerpt in excerpts.take()
        if excerpt.event == first and not excerpt.extends_chart
    ][-1]
    around = slice(first.detected_index + ROWS_AFTER - ROWS, first.detected_index + ROWS_AFTER)
    assert excerpt.first_index == around.start
    np.testing.assert_array_equal(
        excerpt.rows.values[:, : len(rows.names)],
        rows.values[around, [rows.names.index(name) for name in feature_names(excerpt.rows)]],
    )
    np.testing.assert_array_equal(excerpt.rows.times, rows.times[around])
    np.testing.assert_allclose(excerpt.levels, whole.alert_levels[around], rtol=1e-6)


def test_of_many_columns_it_keeps_those_that_moved():
    values = np.random.default_rng(0).normal(size=(1_600, 30))
    values[1_500:, 25] += 30
    excerpts = Excerpts()
    ExcerptTaker(excerpts).trace(Monitor(**QUIET), Table(tuple(f"f{i}" for i in range(30)), values))
    rows = excerpts.take()[0].rows
    assert len(feature_names(rows)) == COLUMNS
    assert rows.values[-1, rows.names.index("f25")] > 20


def test_a_flood_of_routine_events_leaves_room_for_alerts():
    excerpts, routine = Excerpts(), event(1, severity="info")
    for _ in range(ROUTINE_A_BATCH):
        excerpts.add(Excerpt(routine, 0, table(1), np.zeros(1)))
    assert (excerpts.has_room_for(routine), excerpts.has_room_for(event(2))) == (False, True)
    excerpts.take()
    assert excerpts.has_room_for(routine)
