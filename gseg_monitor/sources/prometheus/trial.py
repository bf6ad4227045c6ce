"""What `check --live` says about a Prometheus source's queries."""

import time
from collections.abc import Iterator

from gseg_monitor.common.durations import format_duration
from gseg_monitor.sources.descriptor import Advice, MonitorChoices, Trial
from gseg_monitor.sources.prometheus.building import source_for, useful_history
from gseg_monitor.sources.prometheus.churn import changing_labels
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.past import read_to_end
from gseg_monitor.sources.prometheus.queries import Query, key_labels_of, version_label_of
from gseg_monitor.sources.prometheus.reader import StepReader
from gseg_monitor.sources.prometheus.server import first_step_with_data
from gseg_monitor.sources.prometheus.source import PrometheusSource
from gseg_monitor.tables.columns import Columns

_STEPS_READ = 10


def try_queries(monitor: MonitorChoices, options: PrometheusOptions) -> Trial:
    latest = options.model_copy(update={"history": _STEPS_READ * options.step})
    source = source_for(monitor, latest, follow=False)
    return Trial(read_to_end(source), _advice(source, monitor, options), is_latest=True)


def _advice(
    source: PrometheusSource, monitor: MonitorChoices, options: PrometheusOptions
) -> Iterator[Advice]:
    reader = source.reader
    for query in reader.queries:
        if (state := reader.states.get(query.name)) and state.series:
            absent = "zero" if query.absent_is_zero else "missing"
            gives = f"gives {state.series:,} series; an absent one counts as {absent}"
            yield f"query {query.name!r} {gives}", None
        for notice in (each for each in source.health.notices if each.query == query.name):
            if notice.kind in ("unknown_metric", "short_range"):
                yield str(notice), "critical"
            else:
                yield str(notice), "warning" if notice.is_warning else None
        for label in query.parsed.outcome_labels:
            advice = (
                f"query {query.name!r} will not alert at the first {label} that it has never seen. "
                "Select the errors in a query of their own, which counts as zero until then."
            )
            yield advice, "warning"
    for fault in source.health.warnings:
        yield f"{fault.cause}. {fault.remedy}", "warning"
    yield from _pooling_advice(reader, options, monitor.columns)
    useful = useful_history(monitor.detector, options.step)
    wanted = useful if options.history is None else options.history
    newest = reader.newest(time.time())
    steps = range(newest - round(1000 * wanted), newest + 1, reader.step)
    held = (newest - first_step_with_data(reader.api, reader.queries, steps)) / 1000
    step, delay, past = (format_duration(round(s)) for s in (options.step, reader.settle, held))
    pace = f"A row every {step}, read {delay} later"
    yield f"{pace}. The first start reads up to {past} of the past.", None


def _pooling_advice(
    reader: StepReader, options: PrometheusOptions, columns: Columns
) -> Iterator[Advice]:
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
