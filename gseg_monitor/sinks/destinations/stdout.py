"""Events on standard output."""

import os
from collections.abc import Sequence
from typing import Literal

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sinks.descriptor import SinkDescriptor
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import event_json

_STDOUT = 1


class StdoutDescriptor(SinkDescriptor):
    """One JSON object a line on standard output."""

    type: Literal["stdout"]
    """The kind of sink."""

    def build(self) -> Sink:
        return StdoutSink()


class StdoutSink:
    batch_size = 100

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        # Not through sys.stdout: a thread stuck on a full pipe would hold its lock at exit.
        # A line at a time, since a pipe keeps a short write apart from the log's.
        try:
            for notice in notices:
                line = event_json(notice) + b"\n"
                while line:
                    line = line[os.write(_STDOUT, line) :]
        except OSError as error:
            raise Unavailable(f"cannot write to standard output: {error.strerror}") from None

    def close(self) -> None:
        pass
