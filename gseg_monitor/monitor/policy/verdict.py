"""Every reason not to alert, feature by feature, and the severity of what is left."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.alert_rules import AlertRule
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.events import Feature, Reason, Severity
from gseg_monitor.monitor.policy.knowledge import Deploy, Knowledge
from gseg_monitor.tables.roles.names import matches

_ANY_CHANGE = AlertRule()
_NO_FEATURE = Feature(ROWS, 0, 1)
"""Stands in where the rows changed and nothing in them can be named."""


class Withheld(NamedTuple):
    reason: Reason
    annotation: str | None = None


def judge(learnt: Calibrator, excursion: Excursion) -> None:
    """Once it has alerted, it stays an alert. Only what is said of it next can be withheld."""
    if excursion.is_alert and excursion.size < constants.MUCH_WORSE * excursion.announced_size:
        return
    now, features = learnt.rows.count, excursion.features
    reasons = [withheld(learnt, excursion, each) for each in features or [_NO_FEATURE]]
    if excursion.is_alert:
        excursion.announced_size = excursion.size if all(reasons) else excursion.announced_size
    elif all(reasons):
        excursion.withheld, excursion.annotation = reasons[0] or (None, None)
        wait = learnt.rows.rows_in(learnt.settings.min_duration, 0) - (now - excursion.start)
        wait = max(wait, 1) if excursion.withheld == "too_short" else 2 * constants.CONFIRMING_ROWS
        if excursion.withheld != "routine":
            excursion.check_at = min(excursion.check_at, now + int(wait))
    else:
        if excursion.withheld == "warm_up" and not excursion.swing:
            excursion.outlasted_warm_up, size = True, excursion.size
            excursion.rise, excursion.fall = min(excursion.rise, size), min(excursion.fall, size)
        excursion.is_alert, excursion.withheld, excursion.annotation = True, None, None
        excursion.features = tuple(f for f, no in zip(features, reasons, strict=False) if not no)
    if excursion.is_alert and not excursion.announced_size:  # Its day begins with this news.
        excursion.accept_at = now + learnt.rows_to_accept


def withheld(learnt: Calibrator, excursion: Excursion, feature: Feature) -> Withheld | None:
    """Why this feature's part in the excursion is no alert, or None if it is one."""
    settings, rows, knowledge = learnt.settings, learnt.rows, learnt.knowledge
    rule, now = _rule_for(feature.name, settings.alert_on or {}), rows.now
    # What was wrong while it was allowed to be must be seen to be wrong afterwards.
    began, settled = excursion.start_moment, now - constants.CONFIRMING_ROWS * rows.step
    planned = knowledge.planned_during(began - 2 * rows.step, now)
    if planned and (planned[1] > settled or not excursion.is_outside):
        return Withheld("planned", planned[0])
    if not _is_wanted(learnt, feature, rule):
        return Withheld("filtered")
    if _is_too_small(excursion, feature, rule, settings.min_change):
        return Withheld("too_small")
    deploy = deploy_before(learnt, excursion)
    if deploy and began < deploy.moment + learnt.warm_up and not _is_outage(feature):
        is_passing = excursion.is_shrinking or not excursion.is_outside
        if now < deploy.moment + learnt.warm_up or is_passing:
            return Withheld("warm_up", deploy.annotation)
    if mark := _useless_like(excursion, feature, knowledge):
        return Withheld("useless", mark)
    if excursion.examples:
        return Withheld("routine")
    if excursion.end - excursion.start < rows.rows_in(settings.min_duration, 0):
        return Withheld("too_short")
    return None


def deploy_before(learnt: Calibrator, excursion: Excursion) -> Deploy | None:
    """The latest deploy that it followed closely. Its start may be a row or two early."""
    began, slack = excursion.start_moment, 2 * learnt.rows.step
    for deploy in reversed(learnt.knowledge.deploys()):
        reach = max(learnt.warm_up * constants.DEPLOY_WARM_UPS, slack)
        if began - reach <= deploy.moment <= min(began + slack, learnt.rows.now):
            return deploy
    return None


def is_warm_up(learnt: Calibrator, again: Excursion | None) -> bool:
    """Whether a deploy explains it if an open alert gets worse now, as `again` may have found."""
    now, deploys = learnt.rows.now, learnt.knowledge.deploys()
    is_outage = again and any(map(_is_outage, again.features))
    return any(0 <= now - each.moment < learnt.warm_up for each in deploys) and not is_outage


def severity(excursion: Excursion) -> Severity:
    is_large = excursion.is_move and excursion.size >= constants.CRITICAL_SCALES * excursion.scale
    return "critical" if is_large or any(map(_fell_to_zero, excursion.features)) else "warning"


def move_of(feature: Feature) -> tuple[str, float]:
    """A name for the way in which it moved, and how far."""
    way = "" if feature.aspect == "frozen" else feature.direction
    size = 0.0 if feature.aspect == "frozen" else abs(feature.after - feature.before)
    return f"{feature.aspect} {way} {feature.name}", size


def _is_wanted(learnt: Calibrator, feature: Feature, rule: AlertRule) -> bool:
    rules = learnt.settings.alert_on or {}
    if rule.direction == "none":
        return False
    if feature.aspect == "frozen":  # It has no direction and no size, and hides any real change.
        return True
    if feature.aspect == "relation":
        return rule == _ANY_CHANGE and _rule_for(feature.partner or "", rules) == _ANY_CHANGE
    size, level = abs(feature.after - feature.before), feature.before
    if feature.aspect == "spread" and (place := learnt.rows.place_of(feature.name)) is not None:
        level = learnt.tracks[place].centre * float(learnt.rows.unit_factors[place])
    return rule.direction in ("any", feature.direction) and not size < rule.smallest_change(level)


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
        longest = constants.USELESS_DURATION * max(rows, constants.CONFIRMING_ROWS)
        if size <= constants.GROWTH * largest and excursion.end - excursion.start <= longest:
            return mark.id
    return None


def _is_outage(feature: Feature) -> bool:
    highest = feature.usual[1] if feature.usual and feature.usual[1] > 0 else math.inf
    return _fell_to_zero(feature) or feature.after > constants.OUTAGE_FACTOR * highest


def _fell_to_zero(feature: Feature) -> bool:
    """From a range that does not come near it."""
    lowest = feature.usual[0] if feature.usual else 0
    return lowest > 0 and abs(feature.after) <= feature.before / constants.OUTAGE_FACTOR < lowest


def _rule_for(name: str, rules: Mapping[str, AlertRule]) -> AlertRule:
    """The most specific pattern wins. A column's rule covers its labelled series and its values."""
    names = name, name.partition("{")[0], name.partition("=")[0]
    matching = [pattern for pattern in rules if any(matches(each, [pattern]) for each in names)]
    if not matching:
        return _ANY_CHANGE
    return rules[max(matching, key=lambda pattern: (len(pattern.replace("*", "")), pattern))]
