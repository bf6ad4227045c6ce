"""The Compose stack's own producer and configuration, as processes around a local broker."""

import sys
from pathlib import Path

import yaml

from deploy.compose.producer import FAULTS, PAST_STEPS
from tests.support.brokers import Noida
from tests.support.daemon import Daemon
from tests.support.programs import Process

STACK = Path(__file__).parents[2] / "deploy/compose"


def test_the_producer_warms_up_a_stream_for_each_host(tmp_path):
    (monitor,) = yaml.safe_load((STACK / "gseg.yaml").read_text())["monitors"]
    with Noida(tmp_path) as broker:
        topic = broker.new_topic()
        monitor["source"] |= {"brokers": [broker.address], "topic": topic}
        command = [sys.executable, STACK / "producer.py", broker.address, topic]
        daemon = Daemon(tmp_path, {"monitors": [monitor]})
        with Process(command, tmp_path / "producer.log"), daemon:
            daemon.wait_for_metric("gseg_observations_total", len(FAULTS) * PAST_STEPS)
            daemon.wait_for_metric("gseg_streams", len(FAULTS), state="watching")
            assert daemon.metric("gseg_rejected_records_total") == 0
