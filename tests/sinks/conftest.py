from contextlib import closing
from functools import partial

import pytest

from gseg_monitor.daemon.state.store import Store
from tests.sinks.rig import Clock, Rig
from tests.support.receiver import Receiver


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        yield store


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def rig_for(store, clock):
    return partial(Rig, store, clock)


@pytest.fixture
def server():
    with Receiver() as server:
        yield server
