"""`check --live`: what each source gives now, and how it will be read. It leaves no trace."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

from gseg_monitor.cli.progress import commentary, source_remarks
from gseg_monitor.cli.terminal import say
from gseg_monitor.common.failures import Unavailable
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.errors import InputError
from gseg_monitor.report.wording import counted
from gseg_monitor.sources.descriptor import Advice, Trial
from gseg_monitor.sources.source import Past
from gseg_monitor.tables.records.rejections import Rejection
from gseg_monitor.tables.table import VERSION, Key

_ENOUGH_ROWS, _ENOUGH_SECONDS = 20_000, 10.0
_NAMES_SHOWN, _REMARKS_SHOWN = 8, 12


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
    heading, remarks = f"Monitor {monitor.name}, {monitor.source.describe()}", list[str]()
    try:
        with commentary(), source_remarks(remarks.append):
            trial = monitor.source.trial(monitor)
            lines = list(_findings(trial, monitor)) if trial else None
    except (InputError, Unavailable) as error:
        lines = [(str(error), "critical")]
    if lines is None:
        say(f"{heading}: not tried, since what is read from it is gone.")
        return True
    is_usable = all(style != "critical" for _, style in lines)
    say(f"{heading}: {'usable' if is_usable else 'unusable'}.", "good" if is_usable else "critical")
    for text, style in [*lines, *((remark, None) for remark in remarks[:_REMARKS_SHOWN])]:
        say(f"  {text}", style)
    return is_usable


def _findings(trial: Trial, monitor: MonitorOptions) -> Iterator[Advice]:
    glimpse = _Glimpse()
    glimpse.read(trial.rows, math.inf if trial.is_latest else _ENOUGH_ROWS)
    if glimpse.rows and not trial.is_latest:
        rows = counted(glimpse.rows, "row")
        yield f"It holds {rows}." if glimpse.is_whole else f"The first {rows} were read.", None
    elif not (glimpse.rejected or trial.is_latest):
        yield "It answers, but holds no rows yet.", "warning"
    yield from _contents(glimpse, monitor)
    yield from trial.advice


def _contents(glimpse: _Glimpse, monitor: MonitorOptions) -> Iterator[Advice]:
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
