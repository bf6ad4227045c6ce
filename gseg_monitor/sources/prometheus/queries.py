"""The configured queries, as they are sent and read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gseg_monitor.sources.prometheus.options import PrometheusOptions, QueryOptions
from gseg_monitor.sources.prometheus.promql import ParsedQuery, Selector
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.roles.names import matches


@dataclass(frozen=True, slots=True)
class Query:
    name: str
    options: QueryOptions
    parsed: ParsedQuery
    """What is sent: the configured PromQL or a raw counter's rate, aggregated over versions."""
    labels: tuple[str, ...]
    """The key labels and pooled labels that its series have."""

    @property
    def expression(self) -> str:
        return self.parsed.text

    @property
    def absent_is_zero(self) -> bool:
        stated = self.options.absent
        return self.parsed.is_count if stated is None else stated == "zero"

    def scraped_series(self, selector: Selector) -> str:
        """The series that show whether the selector's targets are being scraped."""
        may_be_empty = self.absent_is_zero or selector.has_fallback
        return selector.any_outcome if may_be_empty else selector.text

    def expects_absence(self, selector: Selector) -> bool:
        """Whether a series that vanishes is an answer, and not a failed scrape."""
        return selector.has_fallback or (self.absent_is_zero and not selector.counts_events)


def key_labels_of(options: PrometheusOptions, columns: Columns) -> Sequence[str]:
    return options.key_labels or columns.keys


def version_label_of(options: PrometheusOptions, columns: Columns) -> str | None:
    """None too if it is a key label, since a stream then has one version for good."""
    label = options.version_label or columns.version
    return None if label in key_labels_of(options, columns) else label


def queries_of(
    options: PrometheusOptions, columns: Columns, rates: Mapping[str, str]
) -> list[Query]:
    """Those that are not ignored. `rates` has the PromQL to send in place of each raw counter."""
    version = version_label_of(options, columns)
    labels = {*key_labels_of(options, columns), *options.pool_labels} - {version}
    queries = []
    for name, configured in options.queries.items():
        if not matches(name, columns.ignore):
            parsed = ParsedQuery(rates.get(name, configured.query))
            if version:
                parsed = ParsedQuery(parsed.across(version))
            kept = tuple(sorted(filter(parsed.keeps_label, labels)))
            queries.append(Query(name, configured, parsed, kept))
    return queries
