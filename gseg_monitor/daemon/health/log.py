"""Logs each problem when it begins, changes and ends."""

import logging
import re
import time
from collections import Counter
from collections.abc import Sequence

from gseg_monitor.daemon.health.problem import Problem, ProblemKind

BEGINNINGS_AN_HOUR = 5
"""Of one problem. A host that flaps must not fill the log."""
CHANGES_APART = 5.0

_Identity = tuple[str, str, str]

_log = logging.getLogger(__name__)


class ProblemLog:
    def __init__(self) -> None:
        self._logged: dict[_Identity, tuple[Problem, float]] = {}
        self._beginnings: Counter[_Identity] = Counter()
        self._hour_ends = 0.0

    def update(self, problems: Sequence[Problem]) -> None:
        now = time.monotonic()
        if now >= self._hour_ends:
            self._beginnings, self._hour_ends = Counter(), now + 3600
        current = {_identity(problem): problem for problem in problems if problem.is_fault}
        # A monitor that reads nothing cannot tell whether its lesser problems are over.
        blocked = {problem.monitor for problem in problems if problem.blocking}
        is_stopping = any(problem.kind == "stopping" for problem in problems)
        for identity, (problem, _) in list(self._logged.items()):
            is_hidden = problem.monitor and problem.monitor in blocked and not problem.blocking
            if identity not in current and not (is_hidden or is_stopping):
                del self._logged[identity]
                _log.info(f"no longer so: {problem.statement}")
        for identity, problem in current.items():
            if self._is_news(identity, problem, now):
                self._logged[identity] = problem, now
                _log.log(_level(problem), str(problem))

    def forget(self, kind: ProblemKind) -> None:
        """The next problem of this kind is logged, even if it is the same again."""
        self._logged = {each: was for each, was in self._logged.items() if each[0] != kind}
        self._beginnings.pop((kind, "", ""), None)

    def _is_news(self, identity: _Identity, problem: Problem, now: float) -> bool:
        if identity in self._logged:
            logged, logged_at = self._logged[identity]
            return _wording(problem) != _wording(logged) and now - logged_at >= CHANGES_APART
        self._beginnings[identity] += 1
        return problem.blocking or self._beginnings[identity] <= BEGINNINGS_AN_HOUR


def _identity(problem: Problem) -> _Identity:
    """A source can have several warnings at once."""
    detail = _wording(problem) if problem.kind == "source_warning" else ""
    return problem.kind, problem.subject, detail


def _wording(problem: Problem) -> str:
    """Without the counts, which change all the time."""
    return re.sub(r"\b\d[\d,.]*", "", problem.cause)


def _level(problem: Problem) -> int:
    errors = ("monitor_stuck", "monitor_stopped", "state_unwritable", "state_removed")
    return logging.ERROR if problem.kind in (*errors, "reload_refused") else logging.WARNING
