"""What the file source can do."""

from typing import TYPE_CHECKING

from gseg_monitor.sources.descriptor import MonitorChoices, SourceDescriptor, Trial
from gseg_monitor.sources.files.options import FileOptions

if TYPE_CHECKING:
    from gseg_monitor.sources.source import Past, Source


class FileDescriptor(FileOptions, SourceDescriptor):
    """Rows from files of any known format, gzipped or not, or from standard input."""

    def describe(self) -> str:
        return f"file {self.path}"

    def open(self, monitor: MonitorChoices) -> "Source":
        from gseg_monitor.sources.files.source import FileSource

        return FileSource(self, monitor.columns)

    def read_past(
        self, monitor: MonitorChoices, since: float | None, until: float | None
    ) -> "Past":
        from gseg_monitor.sources.files.past import read_past

        return read_past(self, monitor.columns, since, until)

    def trial(self, monitor: MonitorChoices) -> Trial | None:
        return None if self.is_pipe else super().trial(monitor)
