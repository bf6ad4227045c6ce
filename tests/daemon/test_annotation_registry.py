import time
from contextlib import closing

import pytest

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.configuration.sections import Config
from gseg_monitor.daemon.processing import annotation_registry
from gseg_monitor.daemon.processing.annotation_registry import AnnotationRegistry
from gseg_monitor.daemon.state.annotations import AnnotationEntry
from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.errors import InputError
from tests.daemon.scenarios import file_monitor

ONE, TWO, THREE = (Annotation.create("deploy", start=n, id=f"d{n}") for n in (1, 2, 3))


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        yield store


def config(folder=None):
    more = {"annotations": folder / "notes"} if folder else {}
    return Config.model_validate({"monitors": [file_monitor()], **more})


@pytest.fixture
def registry(store):
    return AnnotationRegistry(store.annotations, config())


def test_what_is_added_and_withdrawn_outlasts_a_restart(store, registry):
    added = [registry.add(each) for each in (THREE, ONE, TWO, THREE)]
    assert added[0].created == added[3].created == pytest.approx(time.time(), abs=60)
    assert [registry.withdraw(name) for name in ("d1", "d1", "never")] == [True, False, False]
    with pytest.raises(InputError, match="id 'd2' belongs to another"):
        registry.add(Annotation.create("deploy", start=9, id="d2"))
    again = AnnotationRegistry(store.annotations, config())
    assert again.all() == registry.all() == (THREE, TWO)
    assert again.all()[0].created == added[0].created


def test_a_failed_write_changes_nothing(store, registry):
    with store.database.transaction() as connection:
        connection.execute("DROP TABLE annotations")
    with pytest.raises(WriteFailed):
        registry.add(ONE)
    assert registry.all() == ()


def test_the_files_annotations_change_with_the_file_alone(store, tmp_path):
    (tmp_path / "notes").write_text('{"kind": "deploy", "start": 1, "id": "d1"}')
    registry = AnnotationRegistry(store.annotations, config(tmp_path))
    registry.add(TWO)
    with pytest.raises(InputError, match="comes from the annotations file"):
        registry.withdraw("d1")
    assert registry.all() == (ONE, TWO)
    (tmp_path / "notes").write_text("")
    registry.reload(config(tmp_path))
    assert registry.all() == (TWO,)


def test_the_count_is_limited(registry, monkeypatch):
    monkeypatch.setattr(annotation_registry, "MAX_ANNOTATIONS", 1)
    registry.add(ONE)
    with pytest.raises(InputError, match="withdraw some"):
        registry.add(TWO)
    registry.withdraw(ONE.id)
    assert registry.add(TWO) == TWO


def test_the_latest_change_wins_whatever_the_clocks_and_the_order(registry):
    from_a_fast_clock = AnnotationEntry(ONE, time.time() + 3_600)
    registry.merge([from_a_fast_clock])
    assert registry.withdraw(ONE.id)
    registry.merge([from_a_fast_clock])
    assert registry.all() == ()


def test_only_what_is_long_past_expires(store):
    lasting = (
        Annotation.create("useless", incident="a", id="a"),
        Annotation.create("planned", start=1e9, end=1e9 + 60, repeat="daily", id="b"),
        Annotation.create("deploy", start=time.time() + 60, id="c"),
    )
    over = (ONE, Annotation.create("planned", start=1e9, end=1e9 + 60))
    store.annotations.write([AnnotationEntry(each, 1e9) for each in (*lasting, *over)], [])
    AnnotationRegistry(store.annotations, config()).add(TWO)
    assert AnnotationRegistry(store.annotations, config()).all() == (*lasting, TWO)
