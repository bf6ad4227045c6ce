import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def apache(tmp_path_factory):
    """Mark its tests with `xdist_group("kafka")`, so that they share one broker."""
    from tests.support.brokers import ApacheKafka

    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture
def noida(tmp_path):
    """A broker of the current protocol: noida-db, or the Apache Kafka that KAFKA_HOME names."""
    from tests.support.brokers import current_broker

    with current_broker(tmp_path / "noida") as broker:
        yield broker


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, which spares each test the loading of numba."""
    from gseg_monitor.cli.main import run_command
    from tests.support.commands import Outcome

    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = run_command([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run
