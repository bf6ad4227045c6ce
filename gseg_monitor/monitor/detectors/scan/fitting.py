"""Decides when, and on which rows, the forecast and the thresholds are fitted again."""

from dataclasses import dataclass, field

import numpy as np

from gseg_monitor.common.arrays import SMALLEST_SINGLE, Flags, Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.scan.forecast import CENTRE, INVERSE_SCALE, LEAST_NOISE
from gseg_monitor.monitor.detectors.scan.forecast_fit import fitted_terms
from gseg_monitor.monitor.detectors.scan.space import whitening_of
from gseg_monitor.monitor.inputs.statistics import medians


@dataclass(slots=True)
class Fitter:
    """A fit spans no change, since a step would pass for autocorrelation."""

    detector: Detector
    due_at: int
    """The number of rows at which the next fit is due."""
    last_break: int = 0
    """The row at which an excursion last began or ended."""
    quiet_until: int = 0
    """Until this many rows a signal is passed over, so that it can become clearer."""
    away: set[str] = field(default_factory=set)
    """The features to leave out, from the next restart or fit until the fit after."""

    @property
    def is_idle(self) -> bool:
        """Whether the thresholds are so high that a better fit would bring no signal in reach."""
        return self.detector.state.margin > constants.IDLE_MARGIN

    def least_noise(self) -> Floats:
        """An hour that happened to be still must not make every move huge. Zero without a cycle."""
        detector, settings = self.detector, self.detector.settings
        if not settings.dependence or settings.metric in ("cosine", "hamming"):
            return np.zeros(detector.rows.width)
        return constants.LEAST_PART * detector.calendar.noise_of_cycles()

    def restart_from(self, row: int) -> None:
        """Take the rows from `row` on as normal, and drop earlier ones from the window."""
        detector, self.last_break = self.detector, max(self.last_break, row)
        rows, terms = detector.rows, detector.window.forecast.terms
        if not self.is_idle:
            self.due_at = self.last_break + constants.FEWEST_FITTED_ROWS
        terms[INVERSE_SCALE, self._away()] = 0
        if detector.settings.metric != "cosine":
            # Around the old centre every residual would lie to one side, and be gated.
            level = medians(detector.without_hours(max(row, rows.oldest_kept), terms[LEAST_NOISE]))
            np.copyto(terms[CENTRE], level, where=~np.isnan(level))
        detector.state.change_score = detector.state.interval_score = 0
        # Two rows after a step still carry it in their residuals.
        detector.relink(min(row + 2, rows.count), new_residuals=True)

    def refit(self) -> None:
        """Fit again, and rebuild the window so that all its rows are on the new scale."""
        detector, rows, least_noise = self.detector, self.detector.rows, self.least_noise()
        since = max(min(self.last_break, rows.count - constants.FEWEST_FITTED_ROWS), 0)
        sample = detector.without_hours(max(since, rows.oldest_kept), least_noise)
        terms, absent = detector.window.forecast.terms, self._absent()
        terms[:] = self._terms(sample)
        terms[INVERSE_SCALE, absent | self._away()], terms[LEAST_NOISE] = 0, least_noise
        # A fit is kept the longer the rows have been as they are, unless the hour outdates it.
        wait = constants.CLEAR_FACTOR * (rows.count - since * (not self.is_idle))
        if rows.has_dates and not self.is_idle:
            wait = min(wait, max(int(constants.DAY_SECONDS / 2 / rows.pace), rows.capacity))
        wait = min(wait, constants.MOST_ROWS_BETWEEN_FITS)
        wait = detector.settings.window // 2 if absent.any() else wait
        self.due_at = rows.count + wait - rows.offset_within(wait // 2)
        if len(whitening := detector.window.space.whitening):
            whitening[:] = np.eye(len(whitening))
            detector.relink(new_residuals=True)
            whitening[:] = whitening_of(detector.window.space.points)
        detector.relink(new_residuals=True)
        detector.set_thresholds()

    def misses_a_feature(self) -> bool:
        """Whether a feature in use has gone. A signal may then show no more than its absence."""
        return bool(self.detector.inverse_scales[self._absent()].any())

    def _away(self) -> Flags:
        return np.array([name in self.away for name in self.detector.rows.names], bool)

    def _absent(self) -> Flags:
        rows, window = self.detector.rows, self.detector.settings.window
        missing = np.isnan(rows.values(max(rows.count - window, rows.oldest_kept), rows.count))
        counts, gap = np.cumsum(missing, axis=0), window // constants.WINDOW_PARTS
        return np.asarray((counts[gap:] - counts[:-gap] == gap).any(axis=0))

    def _terms(self, sample: Floats) -> Floats:
        rows, settings = self.detector.rows, self.detector.settings
        terms = fitted_terms(sample, settings.dependence and settings.metric != "hamming")
        inverse, indicators = terms[INVERSE_SCALE, rows.first_column :], rows.features.indicators
        inverse[indicators] = np.minimum(inverse[indicators], constants.INDICATOR_INVERSE_SCALE)
        if settings.metric == "cosine":  # Angles are meant in the user's units.
            terms[:INVERSE_SCALE] = 0
            inverse[:] = 1 / np.fmax.reduce(np.abs(sample), axis=None, initial=SMALLEST_SINGLE)
        terms[INVERSE_SCALE, : rows.first_column] = 0
        return terms
