"""What a chart holds: strips on one axis, with findings shaded across. `chart.js` draws it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import numpy as np
import orjson

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.arrays import Floats
from gseg_monitor.report.axis import ChartAxis
from gseg_monitor.report.envelope import Envelope, Track
from gseg_monitor.report.findings import Finding
from gseg_monitor.report.series import bound_names, feature_names

_HIGHEST_LEVEL = 3.0
"""Higher alert levels are drawn as this, so that the threshold of 1 can be made out."""
_DIGITS = 5
"""Values are written to this many digits of their series' range."""
_MOST_ANNOTATIONS = 200


@dataclass(frozen=True, slots=True)
class Strip:
    name: str
    data: str
    """JSON without text: `line`, and perhaps `spread`, `expected`, `threshold` and `ceiling`."""
    low: float
    high: float
    is_score: bool = False


@dataclass(frozen=True, slots=True)
class Shade:
    """A stretch of the axis, or one place on it."""

    start: float
    stop: float
    tone: str
    title: str
    flag: str = ""
    link: str | None = None


@dataclass(frozen=True, slots=True)
class Chart:
    axis: str
    """JSON: `unit`, `first`, `last`, `width` in rows, and the points' `places`, `rows`, `gaps`."""
    is_dated: bool
    strips: Sequence[Strip]
    left_out: int
    shades: Sequence[Shade]


def chart(
    envelope: Envelope | None,
    findings: Sequence[Finding] = (),
    *,
    features: Sequence[str] | None = None,
    most_strips: int = 8,
    annotations: Sequence[Annotation] = (),
    labels: Sequence[int] = (),
    score_name: str | None = "score",
    usual: Mapping[str, tuple[float, float]] | None = None,
    idle: float = 0.0,
    numbered: bool = True,
    picked: float | None = None,
) -> Chart | None:
    """None when there is nothing to draw.

    Without `features` it has all, those that moved first. Without `score_name` it has no score.
    `usual` stands in where the rows have no expected range. `idle` seconds follow the last row.
    `labels` are rows to mark, and `picked` is a time to mark.
    """
    if envelope is None or not envelope.buckets:
        return None
    axis, ranked = ChartAxis(envelope), sorted(findings, key=lambda finding: finding.rank)
    last = axis.last + (idle if axis.unit == "date" else 0)
    names = _moved_first(envelope, ranked) if features is None else features
    drawn = [
        _score_strip(envelope, axis, score_name) if score_name else None,
        *(_strip(envelope, axis, name, (usual or {}).get(name)) for name in names[:most_strips]),
    ]
    if not (strips := [strip for strip in drawn if strip]):
        return None
    shades = [
        *(
            shade_of(each if numbered else replace(each, number=None), axis, last)
            for each in ranked
        ),
        *islice(_annotated(annotations, axis, last), _MOST_ANNOTATIONS),
        *(Shade(at, at, "labelled", "a known change") for at in map(axis.place_of, labels)),
    ]
    if picked is not None:
        shades.append(Shade(picked, picked, "warning", "the time asked about"))
    places = {"places": _rounded(axis.places, 9), "rows": axis.rows, "gaps": axis.gaps}
    return Chart(
        _json(unit=axis.unit, first=axis.first, last=last, width=envelope.width, **places),
        axis.unit == "date",
        strips,
        len(names[most_strips:]),
        [shade for shade in shades if shade.stop >= axis.first and shade.start <= last],
    )


def shade_of(finding: Finding, axis: ChartAxis, last: float) -> Shade:
    """One that is still open is shaded up to `last`."""
    start, stop = map(axis.place_of, finding.shaded)
    if axis.unit == "date" and finding.times:
        start, stop = finding.times
    flag = str(finding.number or "") if finding.tone != "info" else ""
    stop = max(stop, last) if finding.is_open else stop
    return Shade(start, stop, finding.tone, finding.headline, flag, finding.link)


def _annotated(annotations: Sequence[Annotation], axis: ChartAxis, last: float) -> Iterator[Shade]:
    for each in annotations if axis.unit == "date" else ():
        title = f"{each.kind} {each.text}".strip()
        if each.kind == "deploy" and each.start is not None and axis.first <= each.start <= last:
            yield Shade(each.start, each.start, "deploy", title, each.text[:16] or "deploy")
        after = axis.first
        while each.kind == "planned" and (span := each.span_after(after)) and span[0] <= last:
            yield Shade(*span, "planned", title, "planned")
            after = span[1]


def _moved_first(envelope: Envelope, ranked: Sequence[Finding]) -> list[str]:
    """Every alert's first feature, then every second one, and so on; then the rest."""
    alerts = [finding for finding in ranked if finding.tone != "info"] or ranked
    by_depth = zip_longest(*(finding.features for finding in alerts))
    moved = dict.fromkeys(feature.name for row in by_depth for feature in row if feature)
    places = {name: place for place, name in enumerate(moved)}
    return sorted(feature_names(envelope), key=lambda name: places.get(name, len(places)))


def _strip(
    envelope: Envelope, axis: ChartAxis, name: str, usual: tuple[float, float] | None
) -> Strip | None:
    lows, means, highs = envelope.series(name)
    if np.isnan(means).all():
        return None
    low_name, high_name = bound_names(name)
    expected = [np.full(len(means), bound) for bound in usual or ()]
    if low_name in envelope.names:
        expected = [envelope.series(low_name)[0], envelope.series(high_name)[2]]
    line, low, high, *bounds = _rounded(np.array([means, lows, highs, *expected])[:, axis.buckets])
    spread = [low, high] if envelope.width > 1 else None
    data = _json(line=line, spread=spread, expected=bounds or None)
    return Strip(name, data, float(np.nanmin(lows)), float(np.nanmax(highs)))


def _score_strip(envelope: Envelope, axis: ChartAxis, name: str) -> Strip | None:
    """Each bucket's highest alert level or score, so that every crossing of the threshold shows."""
    ceiling = None
    if Track.ALERT_LEVEL in envelope.names:
        name, ceiling = "alert level", _HIGHEST_LEVEL
        scores, limits = envelope.series(Track.ALERT_LEVEL)[2], np.ones(envelope.buckets)
    elif Track.SCORE in envelope.names:
        scores, limits = envelope.series(Track.SCORE)[2], envelope.series(Track.THRESHOLD)[1]
    else:
        return None
    if np.isnan(scores).all():
        return None
    line, threshold = (_bridged(each)[axis.buckets] for each in (scores, limits))
    data = _json(line=line.round(2), threshold=threshold.round(2), ceiling=ceiling)
    return Strip(name, data, float(np.nanmin(scores)), float(np.nanmax(scores)), is_score=True)


def _bridged(values: Floats) -> Floats:
    """Rows between two scans have no score of their own."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 2:
        return values
    bridged = np.interp(np.arange(len(values)), known, values[known], np.nan, np.nan)
    gaps = np.diff(known)
    for gap in np.flatnonzero(gaps > 2 * np.median(gaps)):
        bridged[known[gap] + 1 : known[gap + 1]] = np.nan
    return np.asarray(bridged)


def _rounded(values: Floats, digits: int = _DIGITS) -> Floats:
    """Shorter to write. A spike must not round the ordinary values away."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, (5, 95), method="nearest")
    span = float(high) - float(low)
    if not 1e-290 < span < 1e290:
        return values
    with np.errstate(all="ignore"):
        rounded = values.round(digits - math.ceil(math.log10(span)))
    return np.where(np.isfinite(rounded), rounded, values)


def _json(**fields: object) -> str:
    given = {name: value for name, value in fields.items() if value is not None}
    return orjson.dumps(given, default=np.ndarray.tolist).decode()
