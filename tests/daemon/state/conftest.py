from contextlib import closing

import pytest

from gseg_monitor.daemon.state.store import Store


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state")) as store:
        yield store
