"""One sentence for the person on call."""

from collections.abc import Sequence

from gseg_monitor.common.durations import format_duration, seconds_between
from gseg_monitor.common.numbers import told_apart
from gseg_monitor.monitor.events import Feature, Time

_NAMED = 3
"""The sentence names this many features, and counts the rest."""
_UNNAMED = "rows are unlike those before"


def opening(
    features: Sequence[Feature], began: str, test: str, for_the_hour: bool, deploy: str | None
) -> str:
    """`for_the_hour` is whether the first feature's usual range is that of this time of day."""
    began += f", after the deploy of {deploy}" if deploy else ""
    if not features:
        return f"Since {began}, {_UNNAMED}."
    first = features[0]
    if test == "missing":
        usual, reached = told_apart(first.before, first.after)
        way = "above" if first.direction == "down" else "below"
        others = f"; the same holds for {len(features) - 1} more" if len(features) > 1 else ""
        return (
            f"Around {began}, {first.name} did not go {way} {reached}, although it usually "
            f"reaches {usual} at this hour{others}."
        )
    phrases = [_phrase(feature) for feature in features[:_NAMED]]
    if test in ("excess", "lasting") and first.aspect == "level":
        # It may not have moved at all, while its usual range has.
        verb = "is" if test == "excess" else "stays"
        phrases[0] = f"{first.name} {verb} at {told_apart(first.before, first.after)[1]}"
    if first.usual:
        low, high = told_apart(*first.usual)
        span = low if low == high else f"{low} to {high}"
        phrases[0] += f" (usually {span}{' at this hour' if for_the_hour else ''})"
    return f"Since {began}, {_listed(phrases, len(features))}."


def prefixed(word: str, sentence: str) -> str:
    return f"{word}: {sentence[0].lower()}{sentence[1:]}"


def ending(features: Sequence[Feature], began: str, lasted: str, accepted: bool) -> str:
    moved = describe(features) or _UNNAMED
    if accepted:
        return f"Still changed after {lasted}, and now taken as normal: since {began}, {moved}."
    return f"Back to normal after {lasted} from {began}, in which {moved}."


def length(rows: int, start: Time | None, end: Time | None) -> str:
    """In minutes and hours if both rows have dates, and else in rows."""
    if seconds := seconds_between(start, end):
        return format_duration(seconds)
    return "1 row" if rows == 1 else f"{rows} rows"


def describe(features: Sequence[Feature]) -> str:
    return _listed([_phrase(feature) for feature in features[:_NAMED]], len(features))


def began(start: int, time: Time | None) -> str:
    return f"row {start}" if time is None else str(time)


def _listed(phrases: list[str], features: int) -> str:
    if features > len(phrases):
        phrases = [*phrases, f"{features - len(phrases)} more moved"]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def _phrase(feature: Feature) -> str:
    if feature.aspect == "frozen":
        return f"{feature.name} froze at {told_apart(feature.after, feature.after)[0]}"
    subject = {
        "level": feature.name,
        "spread": f"the spread of {feature.name}",
        "relation": f"the correlation of {feature.name} with {feature.partner}",
    }[feature.aspect]
    before, after = told_apart(feature.before, feature.after)
    return f"{subject} {'rose' if feature.direction == 'up' else 'fell'} from {before} to {after}"
