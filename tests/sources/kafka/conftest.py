from contextlib import ExitStack

import pytest

from tests.sources.kafka.stand_in import StandIn
from tests.support.brokers import ApacheKafka, Noida


@pytest.fixture(scope="package")
def apache(tmp_path_factory):
    """Mark its tests with `xdist_group("kafka")`, so that they share one broker."""
    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture
def noida(tmp_path):
    with Noida(tmp_path / "noida") as broker:
        yield broker


@pytest.fixture
def start(caplog):
    """Starts a source with a stand-in for the daemon, and closes it after the test."""
    caplog.set_level("INFO", "gseg_monitor")
    with ExitStack() as running:
        yield lambda *arguments, **options: running.enter_context(StandIn(*arguments, **options))
