"""A group of incidents in words."""

from collections.abc import Sequence

from gseg_monitor.common.event_words import outcome_words
from gseg_monitor.sinks.sink import GroupMember, Notice
from gseg_monitor.sinks.wording import NAME_BYTES, likeliest_origin, one_line, stream_name


def group_headline(notice: Notice, limit: int) -> str:
    """Such as `checkout: 50 incidents (48 open, 2 recovered) on web-1, web-2 and 48 more`."""
    states = ", ".join(f"{len(members):,} {state}" for state, members in _by_state(notice).items())
    monitors = ", ".join(dict.fromkeys(member.event.monitor for member in notice.members))
    text = f"{one_line(monitors, NAME_BYTES)}: {len(notice.members):,} incidents ({states})"
    if origin := likeliest_origin(notice):
        text += f", likeliest origin {origin[0]},"
    keys = _listing(notice.members, limit - len(text.encode()) - len(" on "))
    return one_line(f"{text} on {keys}" if keys else text.rstrip(","), limit)


def group_lines(notice: Notice, limit: int) -> list[str]:
    """The keys in each state, within `limit` bytes a line."""
    return [
        f"{state.capitalize()}: {keys}"
        for state, members in _by_state(notice).items()
        if (keys := _listing(members, limit - len(state) - len(": ")))
    ]


def group_keys(members: Sequence[GroupMember]) -> list[str]:
    if len({member.event.monitor for member in members}) > 1:
        return list(dict.fromkeys(stream_name(member.event) for member in members))
    keys = dict.fromkeys(member.event.key for member in members)
    return [one_line(key, NAME_BYTES) for key in keys if key is not None]


def _by_state(notice: Notice) -> dict[str, list[GroupMember]]:
    states: dict[str, list[GroupMember]] = {}
    for member in notice.members:
        outcome = member.outcome
        state = outcome_words(outcome, member.event.incident) if outcome else "open"
        states.setdefault(state, []).append(member)
    return states


def _listing(members: Sequence[GroupMember], limit: int) -> str:
    """As many keys as fit, and the number of the others."""
    keys = group_keys(members)
    room = limit - len(f" and {len(keys):,} more")
    for shown, key in enumerate(keys):
        room -= len(key.encode()) + len(", ")
        if room < 0:
            return f"{', '.join(keys[:shown])} and {len(keys) - shown:,} more" if shown else ""
    return ", ".join(keys)
