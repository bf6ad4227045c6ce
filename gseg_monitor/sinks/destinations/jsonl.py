"""Events appended to a file, which is opened anew each time so that it may be rotated."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.common.options import ConfigPath
from gseg_monitor.sinks.descriptor import SinkDescriptor
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import event_json


class JsonlDescriptor(SinkDescriptor):
    """One JSON object a line, appended to a file."""

    type: Literal["jsonl"]
    """The kind of sink."""
    path: ConfigPath
    """The file. It and its folder are made when missing."""

    @property
    def destination(self) -> str:
        # Not the whole path, which depends on where the configuration is kept.
        return self.path.name

    def build(self) -> Sink:
        return JsonlSink(self)


class JsonlSink:
    batch_size = 500

    def __init__(self, options: JsonlDescriptor) -> None:
        self._path = options.path

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        try:
            self._append([event_json(notice) + b"\n" for notice in notices])
        except OSError as error:
            raise Unavailable(f"cannot write to {str(self._path)!r}: {error.strerror}") from None

    def close(self) -> None:
        pass

    def _append(self, lines: list[bytes]) -> None:
        path = self._path
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            if not path.is_file():  # A pipe or a device can be neither read back nor synced.
                file.writelines(lines)
                return
            is_new = file.tell() == 0
            file.writelines(_after(_unfinished_line(path, max(map(len, lines))), lines))
            file.flush()
            os.fsync(file.fileno())
        if is_new:
            _sync_folder(path.parent)


def _unfinished_line(path: Path, longest: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - longest))
        return file.read().rpartition(b"\n")[2]


def _after(unfinished: bytes, lines: list[bytes]) -> list[bytes]:
    """What to append. A write that was cut short is being repeated now, so it can be finished."""
    if not unfinished:
        return lines
    for index, line in enumerate(lines):
        if line.startswith(unfinished):
            return [line[len(unfinished) :], *lines[:index], *lines[index + 1 :]]
    return [b"\n", *lines]


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
