"""`check --live`: what each source gives now, and how it will be read. It leaves no trace."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

from gseg_monitor.cli.progress import commentary, source_remarks
from gseg_monitor.cli.terminal import say
from gseg_monitor.common.failures import Unavailable
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing import source_types
from gseg_monitor.errors import InputError
from gseg_monitor.report.wording import counted, duration
from gseg_monitor.sources.files.past import is_pipe
from gseg_monitor.sources.prometheus.churn import changing_labels
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.past import read_to_end
from gseg_monitor.sources.prometheus.queries import Query, key_labels_of, version_label_of
from gseg_monitor.sources.prometheus.reader import StepReader
from gseg_monitor.sources.prometheus.server import first_step_with_data
from gseg_monitor.sources.source import Past
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.records.rejections import Rejection
from gseg_monitor.tables.table import VERSION, Key

_ENOUGH_ROWS, _ENOUGH_SECONDS = 20_000, 10.0
_STEPS_READ = 10
_NAMES_SHOWN, _REMARKS_SHOWN = 8, 12

_Line = tuple[str, str | None]
"""A sentence and its style. A `critical` one makes the source unusable."""


@dataclass(slots=True)
class _Glimpse:
    """What the first rows of a source held. The dicts are ordered sets."""

    rows: int = 0
    is_whole: bool = True
    keys: dict[Key, None] = field(default_factory=dict)
    features: dict[str, None] = field(default_factory=dict)
    versions: dict[str, None] = field(default_factory=dict)
    rejected: list[Rejection] = field(default_factory=list)

    def read(self, past: Past, most_rows: float) -> None:
        deadline = None
        with closing(past):
            for batch, _ in past:
                deadline = deadline or time.monotonic() + _ENOUGH_SECONDS
                self.rejected += batch.rejected
                for key, table in batch.tables:
                    self.rows += len(table)
                    self.keys[key] = None
                    objects = {"text": table.texts, "network": table.networks}
                    kinds = (kind for kind, cells in objects.items() if cells is not None)
                    self.features |= dict.fromkeys([*table.names, *table.categories, *kinds])
                    self.features.pop(VERSION, None)
                    self.versions |= dict.fromkeys(filter(None, table.categories.get(VERSION, ())))
                if self.rows + len(self.rejected) >= most_rows or time.monotonic() > deadline:
                    self.is_whole = False
                    return


def try_source(monitor: MonitorOptions) -> bool:
    """Say what the source gives, and return whether it is usable."""
    options, remarks = monitor.source, list[str]()
    heading = f"Monitor {monitor.name}, {source_types.describe_source(monitor)}"
    if options.type == "file" and is_pipe(options):
        say(f"{heading}: not tried, since what is read from a pipe is gone.")
        return True
    try:
        with commentary(), source_remarks(remarks.append):
            if options.type == "prometheus":
                lines = list(_prometheus(monitor, options))
            else:
                lines = list(_records(monitor))
    except (InputError, Unavailable) as error:
        lines = [(str(error), "critical")]
    is_usable = all(style != "critical" for _, style in lines)
    say(f"{heading}: {'usable' if is_usable else 'unusable'}.", "good" if is_usable else "critical")
    for text, style in [*lines, *((remark, None) for remark in remarks[:_REMARKS_SHOWN])]:
        say(f"  {text}", style)
    return is_usable


def _records(monitor: MonitorOptions) -> Iterator[_Line]:
    glimpse = _Glimpse()
    glimpse.read(source_types.read_past(monitor, None), _ENOUGH_ROWS)
    if glimpse.rows:
        rows = counted(glimpse.rows, "row")
        yield f"It holds {rows}." if glimpse.is_whole else f"The first {rows} were read.", None
    elif not glimpse.rejected:
        yield "It answers, but holds no rows yet.", "warning"
    yield from _contents(glimpse, monitor)


def _prometheus(monitor: MonitorOptions, options: PrometheusOptions) -> Iterator[_Line]:
    latest = options.model_copy(update={"history": _STEPS_READ * options.step})
    source = source_types.prometheus_source(monitor, latest, follow=False)
    glimpse, reader = _Glimpse(), source.reader
    glimpse.read(read_to_end(source), float("inf"))
    yield from _contents(glimpse, monitor)
    for query in reader.queries:
        if (state := reader.states.get(query.name)) and state.series:
            absent = "zero" if query.absent_is_zero else "missing"
            gives = f"gives {state.series:,} series; an absent one counts as {absent}"
            yield f"query {query.name!r} {gives}", None
        for notice in (each for each in source.health.notices if each.query == query.name):
            styles = {"unknown_metric": "critical", "short_range": "critical"}
            yield str(notice), styles.get(notice.kind, "warning" if notice.is_warning else None)
        for label in query.parsed.outcome_labels:
            advice = (
                f"query {query.name!r} will not alert at the first {label} that it has never seen. "
                "Select the errors in a query of their own, which counts as zero until then."
            )
            yield advice, "warning"
    for fault in source.health.warnings:
        yield f"{fault.cause}. {fault.remedy}", "warning"
    yield from _pooling_advice(reader, options, monitor.columns)
    useful = source_types.useful_history(monitor.detector, options.step)
    wanted = useful if options.history is None else options.history
    newest = reader.newest(time.time())
    steps = range(newest - round(1000 * wanted), newest + 1, reader.step)
    held = (newest - first_step_with_data(reader.api, reader.queries, steps)) / 1000
    pace = f"A row every {duration(options.step)}, read {duration(reader.settle)} later"
    yield f"{pace}. The first start reads up to {duration(held)} of the past.", None


def _pooling_advice(
    reader: StepReader, options: PrometheusOptions, columns: Columns
) -> Iterator[_Line]:
    key_labels, version = key_labels_of(options, columns), version_label_of(options, columns)

    def of(query: Query) -> set[str]:
        return changing_labels(reader.api, query.expression, newest, reader.step) - {version}

    newest = reader.newest(time.time())
    labels = set(options.pool_labels).union(*map(of, reader.queries))
    if new := sorted(labels.difference(options.pool_labels)):
        as_keys = " in place of `key_labels`" if labels.intersection(key_labels) else ""
        advice = (
            f"Series replace each other (see their {' and '.join(new)}), and each new one starts "
            f"a warm-up, so a bad rollout would be missed. To watch them as one population, set "
            f"`pool_labels: [{', '.join(sorted(labels))}]`{as_keys}."
        )
        yield advice, "warning"


def _contents(glimpse: _Glimpse, monitor: MonitorOptions) -> Iterator[_Line]:
    if glimpse.rows:
        keys = [key for key in glimpse.keys if key is not None]
        yield counted(len(glimpse.keys), "stream") + (f": {_some(keys)}" if keys else ""), None
        yield f"{counted(len(glimpse.features), 'feature')}: {_some(glimpse.features)}", None
    if glimpse.versions:
        yield f"{counted(len(glimpse.versions), 'version')}: {_some(glimpse.versions)}", None
    if len(glimpse.keys) > monitor.max_keys:
        yield f"Only {monitor.max_keys:,} streams will be watched: raise max_keys.", "warning"
    if glimpse.rejected:
        first, count = glimpse.rejected[0], counted(len(glimpse.rejected), "record")
        text = f"{count} could not be read. The first is {first.place}: {first.detail}"
        yield text, "warning" if glimpse.rows else "critical"


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    more = len(listed) - _NAMES_SHOWN
    return ", ".join(listed[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
