"""A new type of source needs only a descriptor."""

from typing import Literal

import pytest

from gseg_monitor.cli.check_live import try_source
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing import source_types
from gseg_monitor.errors import InputError
from gseg_monitor.sources.descriptor import SourceDescriptor


class Least(SourceDescriptor):
    type: Literal["least"] = "least"

    def describe(self):
        return "the least source"

    def open(self, monitor):
        return monitor.columns


def test_all_but_two_methods_have_defaults(capsys):
    monitor = MonitorOptions.model_construct(name="m", source=Least())
    assert source_types.build_source(monitor) is monitor.columns
    assert source_types.silent_after(monitor) == monitor.silent_after
    with pytest.raises(InputError, match="the least source keeps no past"):
        source_types.read_past(monitor, None)
    assert try_source(monitor)
    assert "the least source: not tried" in capsys.readouterr().out
