"""What `scan` and `segment` share: whole streams in, findings out."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from gseg_monitor.cli.progress import AdvanceBar, progress_bar
from gseg_monitor.cli.reading import Reading
from gseg_monitor.cli.report_file import require_writable, write_report
from gseg_monitor.common.arrays import Floats
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Time, event_time
from gseg_monitor.report.content import Report
from gseg_monitor.report.envelope import Envelope
from gseg_monitor.report.findings import Finding
from gseg_monitor.report.series import draw_all, draw_scores
from gseg_monitor.report.wording import scope
from gseg_monitor.sources.files.graph_files import read_matrix
from gseg_monitor.tables.counters import increments
from gseg_monitor.tables.rows import gather
from gseg_monitor.tables.table import Key, Table

_Result = TypeVar("_Result")


class Offline:
    def __init__(self, arguments: Namespace) -> None:
        require_writable(arguments.report, arguments.file)
        self._arguments = arguments
        self._reading = Reading(arguments)
        self._is_matrix = getattr(arguments, "metric", None) == "precomputed"
        self._rows: dict[Key, int] = {}
        self._envelopes: dict[Key, Envelope] = {}
        self._findings: list[Finding] = []
        self.note = self._reading.note

    @property
    def scope(self) -> str:
        return scope(sum(self._rows.values()), len(self._rows))

    def results(
        self, test: Callable[[Table, AdvanceBar], _Result]
    ) -> Iterator[tuple[Key, Table, _Result]]:
        """Each stream's result, and what of its table is features. A stream may be left out."""
        tables = self._read()
        for key, table in tables.items():
            try:
                with progress_bar("Testing") as advance:
                    result = test(table, advance)
            except InputError as error:
                if key is None:
                    raise
                if self._arguments.strict:
                    raise InputError(f"stream {key!r}: {error}") from error
                self.note(f"Left out stream {key!r}: {error}")
                continue
            self._rows[key] = len(table)
            yield key, Table((), table.values[:, :0]) if self._is_matrix else table, result
        if not self._rows:
            raise InputError("no stream could be tested")

    def draw(
        self, key: Key, table: Table, findings: Sequence[Finding], scores: Floats, limits: Floats
    ) -> None:
        """Add a stream to the report, with a score and a threshold for each row."""
        self._envelopes[key] = envelope = Envelope()
        draw_all(envelope, 0, table)
        draw_scores(envelope, 0, scores, limits)
        self._findings += findings

    def write_report(
        self, verdict: str, found: int, settings: Mapping[str, Any], score_name: str = "score"
    ) -> None:
        report = Report(
            command=self._arguments.command,
            title=self._reading.title,
            verdict=verdict,
            counts=[(found, "change" if found == 1 else "changes", "warning")],
            envelopes=self._envelopes,
            findings=self._findings,
            settings=settings,
            notes=self._reading.notes,
            score_name=score_name,
        )
        write_report(self._arguments.report, report)

    def _read(self) -> dict[Key, Table]:
        columns = self._reading.columns
        if self._is_matrix:
            if columns.key:
                raise InputError("a precomputed matrix is one stream, so --key does not apply")
            return {None: read_matrix(self._arguments.file)}
        tables = gather(self._reading.batches())
        if not columns.counters:
            return tables
        return {key: increments(table, columns.counters) for key, table in tables.items()}


def time_at(table: Table, row: int) -> Time | None:
    if table.times is None or row >= len(table):
        return None
    return event_time(float(table.times[row]), table.dated)
