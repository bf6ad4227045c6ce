"""What an event's codes mean, in the words that alerts and pages share."""

from typing import Literal

Outcome = Literal["recovered", "accepted", "expired"]
"""How an alert came to its end: as an event's `ending` says, or because its `hold` ran out."""

SILENCE_PREFIX = "silent-"
"""Begins the id of an incident about missing rows or values, which no detector raised."""

OUTCOMES: dict[str, str] = {
    "recovered": "recovered",
    "accepted": "still changed, now taken as normal",
    "expired": "no recovery seen before the hold ran out",
}
REASONS = {
    "significant": "the rows differ from those before by more than chance explains",
    "unprecedented": "this stream has seldom or never moved like this",
    "unusual_time": "this stream does not behave like this at this time of day",
    "frozen": "a value that always varies has stopped changing",
    "escalated": "it has grown worse since it was first reported",
    "silent": "rows or values have stopped coming",
    "routine": "this stream often changes like this",
    "too_small": "it is smaller than min_change",
    "too_short": "it did not last for min_duration",
    "filtered": "alert_on leaves it out",
    "planned": "it lies within planned work",
    "warm_up": "the stream is warming up after a deploy",
    "useless": "somebody marked it, or a change like it, as useless",
}


def is_silence(incident: str) -> bool:
    return incident.startswith(SILENCE_PREFIX)


def outcome_words(outcome: str, incident: str) -> str:
    if outcome == "accepted" and is_silence(incident):
        return "still silent, no longer expected"
    return OUTCOMES[outcome]
