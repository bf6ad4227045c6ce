"""Decides when, and on which rows, the forecast and the thresholds are fitted again."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.scan.false_alarms import calibrate
from gseg_monitor.monitor.detectors.scan.forecast import (
    CENTRE,
    INVERSE_SCALE,
    LAG_1,
    LAG_2,
    LEAST_NOISE,
)
from gseg_monitor.monitor.detectors.scan.forecast_fit import LEAST_SCALE, fitted_terms
from gseg_monitor.monitor.detectors.scan.space import whitening_of
from gseg_monitor.monitor.inputs.statistics import medians, zero_filled

IDLE_MARGIN = 3
"""Beyond this margin on its thresholds, the window is fitted and scanned less often."""


@dataclass(slots=True)
class Fitter:
    detector: Detector
    due_at: int
    """The number of rows at which the next fit is due."""
    breaks: list[int] = field(default_factory=list)
    """The rows at which alerts began and ended, in order."""
    quiet_until: int = 0
    """Until this many rows a signal is passed over, so that it can become clearer."""
    away: set[str] = field(default_factory=set)
    """The features to leave out, from the next restart or fit until the fit after."""

    @property
    def is_idle(self) -> bool:
        """Whether the thresholds are so high that a better fit would bring no signal in reach."""
        return self.detector.state.margin > IDLE_MARGIN

    def least_noise(self) -> Floats:
        """A term of the forecast, which is zero for the features that have no daily cycle."""
        detector, settings = self.detector, self.detector.settings
        if not settings.dependence or settings.metric in ("cosine", "hamming"):
            return np.zeros(detector.rows.width)
        return constants.LEAST_NOISE_SHARE * detector.calendar.noise_of_cycles()

    def note_break(self, row: int) -> None:
        now, window = self.detector.rows.count, self.detector.settings.window
        lifetime = max(constants.BREAK_LIFETIME, constants.BREAK_LIFETIME_WINDOWS * window)
        remembered = (old for old in self.breaks if old > now - lifetime)
        self.breaks = [*remembered, max([row, *self.breaks])]
        wait = max(int(constants.REFIT_AFTER_CHANGE * window), constants.FEWEST_ROWS_AFTER_CHANGE)
        if not self.is_idle:
            self.due_at = min(self.due_at, now + wait)

    def restart_from(self, row: int) -> None:
        """Take the rows from `row` on as normal, and drop earlier ones from the window."""
        detector, rows = self.detector, self.detector.rows
        self.note_break(row)
        detector.inverse_scales[self._away()] = 0
        if detector.settings.metric != "cosine":
            # Around the old centre every residual would lie to one side, and be gated.
            terms = detector.window.forecast.terms
            level = medians(detector.without_hours(max(row, rows.oldest_kept), terms[LEAST_NOISE]))
            np.copyto(terms[CENTRE], level, where=~np.isnan(level))
        detector.restart(min(row + constants.FORECAST_LAGS, rows.count))

    def refit(self) -> None:
        """Fit again, and rebuild the window so that all its rows are on the new scale."""
        detector, rows = self.detector, self.detector.rows
        least_noise = self.least_noise()
        sample = detector.without_hours(rows.oldest_kept, least_noise)
        breaks = [row - rows.oldest_kept for row in self.breaks]
        _remove_steps(sample, breaks)
        terms, old_terms = self._terms(_calm_rows(sample, breaks)), detector.window.forecast.terms
        absent = self._absent_features()
        terms[INVERSE_SCALE, absent | self._away()], terms[LEAST_NOISE] = 0, least_noise
        if absent.any():
            wait = int(constants.REFIT_WHILE_ABSENT * detector.settings.window)
        elif rows.oldest_kept and (
            self.is_idle or (not rows.has_dates and _is_stable(terms, old_terms))
        ):
            wait = constants.REFIT_WHEN_STABLE * len(sample)
        else:
            wait = len(sample)
        self.due_at = rows.count + wait - rows.offset_within(wait // 2)
        old_terms[:] = terms
        whitening = detector.window.space.whitening
        if len(whitening):
            whitening[:] = np.eye(len(whitening))
            detector.relink(new_residuals=True)
            whitening[:] = whitening_of(detector.window.space.points)
        detector.relink(new_residuals=True)
        calibrate(detector)

    def misses_a_feature(self) -> bool:
        """Whether a feature in use has gone. A signal may then show no more than its absence."""
        return bool(self.detector.inverse_scales[self._absent_features()].any())

    def _away(self) -> Flags:
        return np.array([name in self.away for name in self.detector.rows.names], bool)

    def _absent_features(self) -> Flags:
        rows, window = self.detector.rows, self.detector.settings.window
        missing = np.isnan(rows.values(max(rows.count - window, rows.oldest_kept), rows.count))
        if not missing.any():
            return np.zeros(missing.shape[1], bool)
        counts, gap = np.cumsum(missing, axis=0), int(constants.ABSENT_AFTER * window)
        return np.asarray((counts[gap:] - counts[:-gap] == gap).any(axis=0))

    def _terms(self, sample: Floats) -> Floats:
        rows, settings = self.detector.rows, self.detector.settings
        terms = fitted_terms(sample, settings.dependence and settings.metric != "hamming")
        inverse, indicators = terms[INVERSE_SCALE, rows.first_column :], rows.features.indicators
        inverse[indicators] = np.minimum(inverse[indicators], constants.INDICATOR_INVERSE_SCALE)
        if settings.metric == "cosine":  # Angles are meant in the user's units.
            terms[[CENTRE, LAG_1, LAG_2]] = 0
            inverse[:] = 1 / np.fmax.reduce(np.abs(sample), axis=None, initial=LEAST_SCALE)
        terms[INVERSE_SCALE, : rows.first_column] = 0
        return terms


def _is_stable(new: Floats, old: Floats) -> bool:
    moved = np.abs(new - old)
    return bool(
        (moved[[LAG_1, LAG_2]] < constants.STABLE_COEFFICIENTS).all()
        and (moved[INVERSE_SCALE] <= constants.STABLE_SCALES * old[INVERSE_SCALE]).all()
    )


def _stretch_starts(breaks: Sequence[int], before: int) -> list[int]:
    return sorted({0, *(row for row in breaks if 0 < row < before)})


def _remove_steps(sample: Floats, breaks: Sequence[int]) -> None:
    """Move earlier stretches to the latest level, since steps would pass for autocorrelation."""
    starts = _stretch_starts(breaks, len(sample))
    if len(starts) > 1:
        level = medians(sample[starts[-1] :])
        for start, stop in pairwise(starts):
            sample[start:stop] += zero_filled(level - medians(sample[start:stop]))


def _calm_rows(sample: Floats, breaks: Sequence[int]) -> Floats:
    """The sample without its noisy stretches.

    They would dominate the fit, and the calm rows' autocorrelation would stay in the residuals.
    """
    starts = _stretch_starts(breaks, len(sample) - constants.FEWEST_REFERENCE_ROWS)
    if len(starts) == 1:
        return sample
    steps, calm = np.abs(np.diff(sample, axis=0, prepend=sample[:1])), np.ones(len(sample), bool)
    latest = medians(steps[starts[-1] :])
    for start, stop in pairwise(starts):
        noisier = (medians(steps[start:stop]) > constants.NOISY_RATIO * latest) & (latest > 0)
        calm[start:stop] = 2 * noisier.sum() <= len(noisier)
    return sample[calm] if calm.sum() >= constants.FEWEST_FITTED_ROWS else sample
