"""Tells an outage of the source from the silence of some of its streams."""


class SourceFlow:
    """Moments are those of a monotonic clock."""

    def __init__(self, silent_after: float) -> None:
        self.flowed = 0.0
        """For how long the source has been giving rows. Streams are timed by this clock, which
        stands still in an outage, so that an outage makes none of them silent."""
        self._silent_after = silent_after
        self._rows_at: float | None = None
        self._quiet_since: float | None = None
        self._failing_since: float | None = None

    def observe(self, has_rows: bool, is_failing: bool, now: float) -> None:
        if not is_failing:
            self._failing_since = None
        elif self._failing_since is None:
            self._failing_since, self._rows_at = now, None
        if has_rows:
            pause = 0.0 if self._rows_at is None else now - self._rows_at
            if pause < self._silent_after and not is_failing:
                # After a long pause the streams come back one by one, and need time to do so.
                self.flowed += min(pause, self._silent_after / 2)
            self._rows_at, self._quiet_since = now, None
        elif self._quiet_since is None:
            self._quiet_since = now

    def expect_nothing(self) -> None:
        """The source has no new row to give just now, so its quiet means nothing."""
        self._quiet_since = None

    def outage(self, now: float) -> float | None:
        """For how long the source has been failing or quiet, if that is `silent_after` or more."""
        starts = [each for each in (self._quiet_since, self._failing_since) if each is not None]
        lasted = now - min(starts, default=now)
        return lasted if lasted >= self._silent_after else None
