"""Batching and restarts change no event."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gseg_monitor as gm
from gseg_monitor.monitor.snapshot.codec import pack, unpack
from gseg_monitor.monitor.snapshot.migrations import VERSION
from gseg_monitor.monitor.snapshots import NewerSnapshot, SettingsChanged, SnapshotError
from gseg_monitor.tables.python.frames import as_table
from tests.support import stored_snapshot
from tests.support.streams import cycle, networks, noise, spans, texts


def messy_records(seed):
    rng = np.random.default_rng(seed)
    values = cycle(900, 3, seed=seed)
    values[400:470, 0] += 9
    values[700:, 1] -= 9
    values[rng.random(values.shape) < 0.03] = np.nan
    records = []
    for row, (a, b, c) in enumerate(values.tolist()):
        record = {"time": 1.7e9 + row, "b": b, "a": a, "total": row % 333 * 2.0}
        record["zone"] = str(rng.choice(["north", "south", "east"][: 2 + (row > 550)]))
        records.append(record | {"c": c} if 260 < row < 640 else record)
    return records


def in_pieces(rows, cuts, **keywords):
    monitor, found = gm.Monitor(**keywords), []
    for start, stop in itertools.pairwise([0, *sorted(cuts), len(rows)]):
        found += monitor.update_many(rows[start:stop])
        monitor = gm.Monitor.restore(monitor.snapshot(), **keywords)
    return found


@settings(max_examples=5)
@given(st.integers(0, 99), st.lists(st.integers(0, 900), max_size=25), st.sampled_from([1, 7]))
def test_any_batches_and_restarts_give_the_same_events(seed, cuts, hop):
    rows, keywords = messy_records(seed), {"window": 80, "hop": hop, "counters": ["total"]}
    whole = gm.Monitor(**keywords).update_many(rows)
    assert any(event.is_alert for event in whole)
    assert in_pieces(rows, cuts, **keywords) == whole


def test_row_by_row_equals_all_at_once():
    rows, monitor = messy_records(0), gm.Monitor(counters=["total"])
    one_by_one = [event for row in rows for event in monitor.update(row)]
    assert one_by_one == gm.Monitor(counters=["total"]).update_many(rows) != []


def stepped(rows):
    rows[250:320] += 5
    return rows


@pytest.mark.parametrize(
    ("make", "keywords"),
    [
        (lambda: stepped(np.round(noise(400))), {"graph": "mst"}),
        (lambda: stepped(noise(400)), {"graph": "mdp", "k": 2}),
        (lambda: stepped(noise(400)), {"metric": "mahalanobis"}),
        (lambda: stepped(noise(400)), {"metric": lambda a, b: abs(a - b).max()}),
        (lambda: texts(400, range(250, 320)), {}),
        (lambda: networks(400, range(250, 320)), {}),
    ],
)
def test_every_kind_of_stream_survives_restarts(make, keywords):
    keywords |= {"window": 60, "false_alarm_every": 500}
    whole = gm.Monitor(**keywords).update_many(make())
    assert any(event.is_alert for event in whole)
    assert in_pieces(make(), range(9, 400, 17), **keywords) == whole


def test_scores_do_not_depend_on_restarts():
    table, monitor = as_table(cycle(1500, 3)), gm.Monitor()
    whole = gm.Monitor().trace(table)
    monitor.trace(table.take(slice(777)))
    rest = gm.Monitor.restore(monitor.snapshot()).trace(table.take(slice(777, None)))
    assert (rest.scores == whole.scores[777:]).all()
    assert np.isnan(whole.scores[:200]).all()


def test_the_snapshot_stops_growing_once_the_memory_is_full():
    monitor = gm.Monitor(false_alarm_every=10**9, memory=6_400)
    monitor.update_many(noise(12_800))
    early = len(monitor.snapshot())
    monitor.update_many(noise(32_000, seed=1))
    assert len(monitor.snapshot()) < 1.05 * early


def test_the_false_alarm_interval_may_change_but_the_metric_may_not():
    monitor = gm.Monitor()
    monitor.update_many(noise(300))
    stricter = gm.Monitor.restore(monitor.snapshot(), false_alarm_every=10**6).status
    assert stricter.rows == 300
    assert stricter.change_threshold > monitor.status.change_threshold
    with pytest.raises(SettingsChanged, match="metric from None to cosine"):
        gm.Monitor.restore(monitor.snapshot(), metric="cosine")


def test_damaged_and_newer_snapshots_are_told_apart():
    data = gm.Monitor().snapshot()
    for damaged in (b"", data[:-1], data[:40] + b"?" + data[41:]):
        with pytest.raises(SnapshotError):
            gm.Monitor.restore(damaged)
    with pytest.raises(NewerSnapshot, match="upgrade"):
        gm.Monitor.restore(data[:8] + b"\x63" + data[9:])


def parts(document, path=()):
    """The path to every value in a snapshot's document, but for the fields of events."""
    for name, value in document.items() if isinstance(document, dict) else enumerate(document):
        yield (*path, name), value
        if name in ("incidents", "live") or (isinstance(value, dict) and name != "event"):
            yield from parts(value, (*path, name))


def altered(data, path, value):
    document = place = unpack(data)
    for name in path[:-1]:
        place = place[name]
    place[path[-1]] = value
    return pack(document)


@pytest.fixture(scope="module")
def with_an_incident():
    monitor = gm.Monitor()
    monitor.update_many(stepped(noise(280)))
    assert monitor.status.open_incident
    return monitor.snapshot()


def test_every_resized_array_is_refused(with_an_incident):
    arrays = [part for part in parts(unpack(with_an_incident)) if isinstance(part[1], np.ndarray)]
    assert len(arrays) > 15
    for path, array in arrays:
        for resized in (array[..., :1], np.zeros(np.add(array.shape, 1)), array[None]):
            if resized.shape != array.shape:
                with pytest.raises(SnapshotError, match="damaged"):
                    gm.Monitor.restore(altered(with_an_incident, path, resized))


def test_every_value_of_a_wrong_type_is_refused(with_an_incident):
    for path, value in parts(unpack(with_an_incident)):
        if value is None or isinstance(value, int | float | dict):
            with pytest.raises(SnapshotError):
                wrong = [["text"]] if value is None else "text"
                gm.Monitor.restore(altered(with_an_incident, path, wrong))


@pytest.mark.parametrize(
    "name", ["detected_index", "change_index", "score", "severity", "features"]
)
def test_a_wrong_field_in_an_open_event_is_refused(with_an_incident, name):
    path = ("analysis", "incidents", 0, "event", name)
    with pytest.raises(SnapshotError, match="damaged"):
        gm.Monitor.restore(altered(with_an_incident, path, "text"))


def test_no_damaged_header_escapes_as_another_error(with_an_incident):
    for place, byte in itertools.product(range(18), (0, 1, 255)):
        damaged = with_an_incident[:place] + bytes([byte]) + with_an_incident[place + 1 :]
        if damaged != with_an_incident:
            with pytest.raises(SnapshotError):
                gm.Monitor.restore(damaged)


def format_1():
    data = stored_snapshot.read_sample(1)
    return gm.Monitor.restore(data, window=60, false_alarm_every=10**7)


def restarted():
    monitor = gm.Monitor()
    monitor.update([1.0, 2.0])
    return gm.Monitor.restore(monitor.snapshot())


@pytest.mark.parametrize("restore", [restarted, format_1])
@pytest.mark.parametrize("wrong", [[1.0], [1.0, 2.0, 3.0]])
def test_a_restored_monitor_remembers_its_row_width(restore, wrong):
    monitor = restore()
    rows = monitor.status.rows
    with pytest.raises(gm.InputError, match="earlier rows had 2"):
        monitor.update(wrong)
    monitor.update([1.0, 2.0])
    assert monitor.status.rows == rows + 1


def test_format_1_may_have_had_a_last_column_that_was_always_empty():
    monitor = format_1()
    monitor.update([1.0, 2.0, np.nan])
    with pytest.raises(gm.InputError, match="earlier rows had 3"):
        monitor.update([1.0, 2.0])


def test_format_1_opens_with_its_incident():
    """It holds the first 440 of these rows."""
    rows = np.round(noise(600, 2), 1)
    rows[400:500] += 8
    monitor = format_1()
    incident = monitor.status.open_incident
    assert (monitor.recent(440).values == rows[:440]).all()
    [ending] = monitor.update_many(rows[440:])
    assert (ending.incident, spans([ending])) == (incident, [("interval", 400, 500)])


@pytest.mark.parametrize("version", range(2, VERSION + 1))
def test_later_formats_open_with_their_days_and_their_incident(version):
    (values, times), rows = stored_snapshot.sample_rows(), stored_snapshot.ROWS_STORED
    monitor = gm.Monitor.restore(stored_snapshot.read_sample(version), **stored_snapshot.SETTINGS)
    status, incident = monitor.status, stored_snapshot.INCIDENT
    assert status.rows == rows
    assert status.learnt_seconds == pytest.approx(rows * stored_snapshot.STEP, rel=0.01)
    assert len(monitor.split_snapshot().pages) == 11 + 1, "eleven days, and a page of blocks"
    low, _, high = monitor.expected()["x1"]
    assert high - 40 < low < values[rows - 1, 1] < high, "the whole day spans more than 40"
    assert (monitor.recent(600).values == values[rows - 600 : rows]).all()
    found = monitor.update_many(values[rows:], times[rows:])
    [ending] = [event for event in found if event.is_alert]
    assert ending.incident == status.open_incident
    assert spans([ending]) == [("interval", incident.start, incident.stop)]
