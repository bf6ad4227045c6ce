"""Every reason not to alert, feature by feature, and the severity of what is left."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.alert_rules import AlertRule
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.events import Feature, Reason, Severity
from gseg_monitor.monitor.policy.knowledge import Deploy, Knowledge
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.tables.roles.names import matches

_ANY_CHANGE = AlertRule()


class Withheld(NamedTuple):
    reason: Reason
    annotation: str | None = None


@dataclass(frozen=True, slots=True)
class Circumstances:
    """What a verdict rests on, beside the excursion. Times are in the stream's moments."""

    settings: Settings
    knowledge: Knowledge
    now: float
    step: float
    """From one row to the next."""
    warm_up: float
    min_duration_rows: float
    level_of: Callable[[str], float]
    """A feature's expected level, in the user's units."""

    def deploy_before(self, excursion: Excursion) -> Deploy | None:
        """The latest deploy that it followed closely. Its start may be a row or two early."""
        reach = max(self.warm_up * constants.DEPLOY_WARM_UPS, 2 * self.step)
        began = excursion.start_moment
        for deploy in reversed(self.knowledge.deploys()):
            if began - reach <= deploy.moment <= min(began + 2 * self.step, self.now):
                return deploy
        return None


def withheld(excursion: Excursion, feature: Feature, given: Circumstances) -> Withheld | None:
    """Why this feature's part in the excursion is no alert, or None if it is one."""
    settings, rule = given.settings, _rule_for(feature.name, given.settings.alert_on or {})
    # What was wrong while it was allowed to be must be seen to be wrong afterwards.
    began, settled = excursion.start_moment, given.now - constants.WAIT_ROWS * given.step
    planned = given.knowledge.planned_during(began - 2 * given.step, given.now)
    if planned and (planned[1] > settled or not excursion.is_outside):
        return Withheld("planned", planned[0])
    if not _is_wanted(feature, rule, given):
        return Withheld("filtered")
    if _is_too_small(excursion, feature, rule, settings.min_change):
        return Withheld("too_small")
    deploy = given.deploy_before(excursion)
    if deploy and began < deploy.moment + given.warm_up and not _is_outage(feature):
        is_passing = excursion.is_shrinking or not excursion.is_outside
        if given.now < deploy.moment + given.warm_up or is_passing:
            return Withheld("warm_up", deploy.annotation)
    if mark := _useless_like(excursion, feature, given.knowledge):
        return Withheld("useless", mark)
    if excursion.examples:
        return Withheld("routine")
    if excursion.end - excursion.start < given.min_duration_rows:
        return Withheld("too_short")
    return None


def severity(excursion: Excursion) -> Severity:
    is_large = excursion.size >= constants.CRITICAL_SCALES * excursion.scale
    is_level = excursion.test not in ("flatline", "missing")
    critical = (is_large and is_level) or any(map(_fell_to_zero, excursion.features))
    return "critical" if critical else "warning"


def move_of(feature: Feature) -> tuple[str, float]:
    """A name for the way in which it moved, and how far."""
    way = "" if feature.aspect == "frozen" else feature.direction
    size = 0.0 if feature.aspect == "frozen" else abs(feature.after - feature.before)
    return f"{feature.aspect} {way} {feature.name}", size


def _is_wanted(feature: Feature, rule: AlertRule, given: Circumstances) -> bool:
    rules = given.settings.alert_on or {}
    if rule.direction == "none":
        return False
    if feature.aspect == "frozen":  # It has no direction and no size, and hides any real change.
        return True
    if feature.aspect == "relation":
        return rule == _ANY_CHANGE and _rule_for(feature.partner or "", rules) == _ANY_CHANGE
    size = abs(feature.after - feature.before)
    right_way = rule.direction in ("any", feature.direction)
    level = given.level_of(feature.name) if feature.aspect == "spread" else feature.before
    return right_way and not size < rule.smallest_change(level)


def _is_too_small(excursion: Excursion, feature: Feature, rule: AlertRule, least: float) -> bool:
    if excursion.test == "flatline":
        return False
    share = 0 if rule.at_least is not None else constants.SMALLEST_SHARE
    is_tiny = abs(feature.after - feature.before) < share * abs(feature.before)
    return is_tiny or excursion.size < least * excursion.deviation


def _useless_like(excursion: Excursion, feature: Feature, knowledge: Knowledge) -> str | None:
    """The id of a mark on an alert that was about as large and as long as this."""
    way, size = move_of(feature)
    for mark in knowledge.of_kind("useless"):
        past = knowledge.incidents.get(mark.incident or "")
        largest, rows = past.moves.get(way, (-1, 0)) if past else (-1, 0)
        longest = constants.USELESS_DURATION * max(rows, constants.WAIT_ROWS)
        if size <= constants.GROWTH * largest and excursion.end - excursion.start <= longest:
            return mark.id
    return None


def _is_outage(feature: Feature) -> bool:
    highest = feature.usual[1] if feature.usual and feature.usual[1] > 0 else math.inf
    return _fell_to_zero(feature) or feature.after > constants.WARM_UP_FACTOR * highest


def _fell_to_zero(feature: Feature) -> bool:
    """From a range that does not come near it."""
    lowest = feature.usual[0] if feature.usual else 0
    return lowest > 0 and abs(feature.after) <= constants.COLLAPSE_SHARE * feature.before < lowest


def _rule_for(name: str, rules: Mapping[str, AlertRule]) -> AlertRule:
    """The most specific pattern wins. A column's rule covers its labelled series and its values."""
    names = name, name.partition("{")[0], name.partition("=")[0]
    matching = [pattern for pattern in rules if any(matches(each, [pattern]) for each in names)]
    if not matching:
        return _ANY_CHANGE
    return rules[max(matching, key=lambda pattern: (len(pattern.replace("*", "")), pattern))]
