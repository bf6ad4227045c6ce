"""The events that tell of an incident."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b

from gseg_monitor.monitor import events
from gseg_monitor.monitor.diagnosis import summary
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.events import SEVERITIES, Ending, Event, Feature, Reason, Severity
from gseg_monitor.monitor.inputs.rows import RecentRows

_REASONS: dict[str, Reason] = {"scan": "significant"}
_REASONS |= dict.fromkeys(("excess", "lasting", "missing"), "unusual_time")
_ID_ENDINGS = {"recovered": "end", "accepted": "accepted"}
_DIGITS = 4


@dataclass(frozen=True, slots=True)
class Announcer:
    """Each event is raised by the newest row."""

    rows: RecentRows
    name: str
    key: str | None

    def opening(
        self, excursions: Sequence[Excursion], severity: Severity, deploy: str | None
    ) -> Event:
        """The first excursion gives the start and the evidence."""
        rows, leader, detected = self.rows, excursions[0], self.rows.count - 1
        features = _distinct([feature for each in excursions for feature in each.features])
        now, score = rows.time(detected), leader.score
        # The data are part of the id, since a stream that starts afresh counts from 0 again.
        cells = [f"{value:.6g}" for value in rows.values(detected, detected + 1)[0]]
        identity = ascii([self.name, self.key, detected, leader.start, now, cells, leader.name])
        incident = blake2b((identity + severity).encode(), digest_size=10).hexdigest()
        is_frozen = bool(features) and features[0].aspect == "frozen"
        reason = "frozen" if is_frozen else _REASONS.get(leader.test, "unprecedented")
        for_the_hour = not math.isnan(leader.centre_before)
        began = summary.began(leader.start, leader.start_time)
        return Event(
            id=incident,
            incident=incident,
            monitor=self.name,
            key=self.key,
            kind="change",
            severity=severity,
            detected_index=detected,
            change_index=leader.start,
            end_index=None,
            region=leader.region,
            score=round(score.value, _DIGITS),
            threshold=round(score.threshold, _DIGITS),
            p_value=float(f"{math.exp(score.log_rate):.{_DIGITS}g}"),
            log10_p=round(score.log_rate * math.log10(math.e), _DIGITS),
            features=features,
            summary=summary.opening(features, began, leader.test, for_the_hour, deploy),
            detected_time=now,
            change_time=leader.start_time,
            reason=leader.withheld or reason,
            examples=leader.examples if leader.withheld == "routine" else (),
            deploy=deploy,
            annotation=leader.annotation,
        )

    def update(self, earlier: Event, later: Event) -> Event:
        """`later` as a part of the incident that `earlier` told of."""
        incident = earlier.incident
        if not earlier.is_alert:
            return replace(later, id=f"{incident}-alert", incident=incident)
        severity = max(earlier.severity, later.severity, key=SEVERITIES.index)
        is_known = {each.name for each in later.features} <= {f.name for f in earlier.features}
        return replace(
            later,
            id=f"{incident}-{severity if severity != earlier.severity else later.detected_index}",
            incident=incident,
            severity=severity,
            change_index=earlier.change_index,
            change_time=earlier.change_time,
            region=earlier.region,
            features=_distinct([*later.features, *earlier.features]),
            reason="escalated",
            summary=summary.prefixed("Worse" if is_known else "Also", later.summary),
            deploy=earlier.deploy or later.deploy,
        )

    def ending(self, opening: Event, end: int, how: Ending | None = None) -> Event:
        """It repeats the incident's last event. Without `how`, it is the incident's only one."""
        detected, start = self.rows.count - 1, opening.change_index
        end = max(end, start + 1)
        ended = self.rows.time(min(end, detected))
        length = summary.length(end - start, opening.change_time, ended)
        began = summary.began(start, opening.change_time)
        return replace(
            opening,
            id=opening.id if how is None else f"{opening.incident}-{_ID_ENDINGS[how]}",
            reason=how or opening.reason,
            kind="interval",
            detected_index=detected,
            detected_time=self.rows.time(detected),
            end_index=end,
            end_time=ended,
            summary=summary.ending(opening.features, began, length, how == "accepted"),
        )


def _distinct(features: Sequence[Feature]) -> tuple[Feature, ...]:
    first: dict[str, Feature] = {}
    for feature in features:
        first.setdefault(feature.name, feature)
    return tuple(first.values())[: events.MAX_FEATURES]
