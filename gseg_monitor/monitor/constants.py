"""The hand-set numbers that decide events. docs/method.md puts them together into the whole rule.

`scripts/ablate.py` shows what each rule is worth. A feature's *noise* is its mean absolute change
from one row to the next, and its *level* is the mean of its last three rows.
"""

# What counts as few, rare or large, in any stage

CONFIRMING_ROWS = 3
"""So many rows tell a step from a spike, in a value or in the time."""
BRIEF_ROWS = 8
"""So many give a usable mean. A new excursion is looked at again after as many."""
FEWEST_ROWS = 30
"""So many give a usable spread. Nothing is expected of a feature until it has had them."""
COMMON_SHARE, RARE_SHARE = 0.25, 0.02
"""Ordinary behaviour is measured by what these shares of its rows or blocks reach."""
CLEAR_NOISE = 3.0
"""A move of so much noise, or of so many standard errors, is no chance."""
OUTLIER_DEVIATIONS = 5
"""A value so many standard deviations away belongs to a change, or is an outlier."""
GROWTH, MUCH_WORSE, CLEAR_FACTOR = 1.5, 2.0, 4
"""A change is like another up to the first factor of its size, is announced again at the second,
and is of another order from the third."""
LEAST_PART = 0.3
"""Beside the largest of several moves or scores, those below this share of it do not count."""
SMALLEST_SHARE = 1e-4
"""A change of less than this share of the level means nothing to a person on call."""
RATE_SECONDS = 330
"""A five-minute rate stays flat this long after one event, and Prometheus repeats a sample."""

# The memory

BLOCK_ROWS = 100
"""Rows are remembered in blocks, each by its peaks. A block outlasts most short disturbances."""
FEWEST_BLOCKS = 2
"""A feature has no shift scale until it has been in so many blocks."""
MOST_ROWS_BETWEEN_FITS = 8_000
"""The memory is fitted sooner if the youngest feature's past has grown by `LEAST_PART`."""
NOTABLE_LEVEL = 0.5
"""A block can be a precedent if a score in it reached this share of its threshold."""
SPARSE_SHARE = 0.8
"""A feature is sparse if this share of its rows repeat the one before, as rare errors do."""

# The expected range

DAY_SECONDS, WEEK_DAYS, WORKING_DAYS = 86_400, 7, 5
SLOT_SECONDS, SLACK_SLOTS = 1_800, 3
"""A day is remembered in half hours. What comes three earlier or later is on time, so a change of
clocks is harmless. Hours are learnt only if the rows leave no more half hours empty than that."""
DAYS_TO_JUDGE = 3
"""Hours are judged once so many days are known, and scored a day sooner to calibrate them."""
DAYS_TO_IGNORE_ONE, DAYS_TO_IGNORE_TWO = 4, 12
"""The most extreme days are left out of the range, so that a fault does not widen it. Working days,
or weekends, have a range of their own once they can spare one."""
NOISE_MARGIN = 2.0
"""In noise. Single rows stray this far beyond the range of the level."""
USUAL_BLOCK_SHARE = 0.9
"""Without hours, the range covers the levels of this share of the blocks."""

# The shift test

SPANS, REACHES = (1, CONFIRMING_ROWS, BRIEF_ROWS, 32), (9, 19, 40, 128)
"""The newest rows of each shift, and the same with the rows that they are compared with."""
LIGHTEST_TAIL, HEAVIEST_TAIL = 0.15, 0.45
"""Bounds on the tail index. Normal noise lies below them, and a feature with incidents above."""
SHORT_PAST_MARGINS = (0.5, 0.7, 1.0, 3.0)
"""A short past has shown less, so each span's scale from `n` blocks is raised by this over `n`."""
INDEPENDENT_SHARES, SETTLED_BLOCKS = (1, 0.55, 0.3, 0.13), 20
"""Each span's peaks on independent noise, as a share of the first's. Fewer blocks than this can
show less by chance, so until then these are the least scales."""
LONG_SPAN_MARGIN = 1.5
"""The longest span also follows the daily cycle, which is no incident, so its scale is raised."""
LONGEST_INCIDENT_BLOCKS = 6
"""At most so many neighbouring blocks count as one incident, or as one precedent."""
NORM = 1.5
"""Scores are combined in this norm: their sum favours many small shifts, and their maximum one."""
MOST_JOINT_FEATURES = 5
"""So many features of a joint shift are followed, beside those that alert by themselves."""

# Thresholds: `(floor + slope * anchor) * strictness`. The anchor is the score that a share of the
# stream's blocks reach, and strictness grows with the logarithm of the false-alarm interval.

SHIFT_SLOPE, SHIFT_FLOOR = 0.53, 0.52
HOUR_SHARE, HOUR_SLOPE = 0.03, 0.6
EXCESS_FLOOR, LASTING_FLOOR, MISSING_FLOOR = 0.12, 0.45, 0.25
ALONE_FLOOR = 3.0
"""For one feature's shift score by itself, which has no anchor since its scale is its own."""
BESIDE_THE_SCAN = 5
"""On undated noise the scan uses up the false alarms, and shifts may add one to so many."""
PRIOR_BLOCKS, PRIOR_ANCHOR = 3, 0.5
"""Until blocks have been scored, each feature's anchor is taken to be this."""
FALSE_ALARM_ROWS, EAGERNESS = 10_000, 0.18
"""The default interval. Below it thresholds fall faster, by this power: alerts are then so frequent
that many join an open incident, and real streams would raise half of those asked for."""

# The gross fault and the flatline

GROSS_ROWS, BURST_ROWS, GROSS_WIDTHS = 5, 12, 0.9
"""A fault is gross if it stays so many rows beyond all that the feature has held, having moved by
about the width of that range. If short bursts have gone as far, it has to outlast them."""
YOUNG_ROWS = 300
"""The width held in `n` rows is raised by this over `n`, and later by the square of that."""
RUN_FACTOR = 1.6
"""A run of one value is a freeze from `(second longest run + 3) * 1.6 * strictness` rows."""

# The graph scan

SCAN_BLOCKS, SCAN_SHARE, SCAN_SLOPE = 60, 0.2, 5.0
"""Of the latest blocks, this share reach some score. Its clear excess over that of independent
rows, times the slope, raises the threshold."""
IDLE_MARGIN, IDLE_HOPS = 3, 4
"""If that raises it by the first factor, only one scan in so many is made."""
INDEPENDENT_BELOW, DEPENDENT_ABOVE = 0.2, 0.5
"""Bounds on how closely a feature follows its own past."""
FORECAST_MARGIN = 1.12
"""Residuals are never quite independent, so on dependent or dated rows the threshold is raised."""
SCAN_SHIFT_SCALES = 2.4
"""On such rows a change of level counts only from so many shift scales, over all the features."""
FEWEST_FITTED_ROWS = 100
"""After a change, the forecast is fitted again on so many of the new rows."""
UNIT_ROOT = 14.0
"""The 5% point of Dickey and Fuller's test, below which a series is taken for a random walk."""
INDICATOR_INVERSE_SCALE = 1.5
"""However rare a category's value is, a row that has it is not a large outlier."""
WINDOW_PARTS = 4
"""A quarter of a window is much of it. Intervals are scanned that often, and a feature that has
been missing for that long cannot be filled from other rows."""
SKEW_LIFETIME_WINDOWS = 3
"""Skewness costs as much as some twenty rows and changes slowly, so a full window reuses it."""
FLAT_SHARE = 0.1
"""A window is nearly constant if fewer of its rows differ from the median row."""
TIE_EFFECT = 1.9
"""The log of the factor by which false alarms rise when ties decide every edge. Random edges among
equal rows hide a count's skewness, but its tail stays long. Measured on streams of 0s and 1s."""

# Placing and describing a change in the rows as a whole

COMPARED_ROWS = 60
"""At most so many rows on each side of a change are compared. The cost grows as the square."""
REGION_DROP = 3.7
"""The fall in log-likelihood that bounds a 95% region for a change point (Siegmund 1988)."""
FAINT_VARIANCE = 0.1
"""If the rows' scores vary more than this, the region also covers the scan's own estimate."""
MOST_AUTOCORRELATION = 0.8
"""Caps the allowance for dependent rows at a ninefold variance."""
LOG_NOISE_VARIANCE = 0.75
"""The variance of the log of the row-to-row noise, times the number of rows, on normal data."""
RELATION_PENALTY = 1.5
"""In standard errors. A level or a spread is easier to act on, so it wins a close contest."""

# Deciding

RANGE_DEVIATIONS = 7
"""An expected range is about so many standard deviations wide."""
CRITICAL_SCALES = 4.0
"""In shift scales. On plain noise that is about six standard deviations."""
OUTAGE_FACTOR = 20
"""A level this many times too low has fallen to zero. No warm-up explains that, or such a rise."""
FEWEST_PRECEDENTS, PRECEDENTS_PER_INTERVAL = 4, 12
"""A change is routine at any hour with so many precedents: in all, and per false-alarm interval."""
SCHEDULES = ((1, DAYS_TO_JUDGE, DAYS_TO_JUDGE), (1, WORKING_DAYS, WEEK_DAYS), (WEEK_DAYS, 2, 3))
"""Each is a period in days, and in how many of the last so many periods the change must have come
at this time: every day, every working day, or every week."""
MOST_COVERED = 0.4
"""Precedents that lie around more than this share of all times meet any schedule by chance."""
DEPLOY_WARM_UPS = 6
"""A change that begins within so many warm-ups of a deploy names it."""
USELESS_DURATION = 3
"""A useless alert covers changes that last up to this many times as long."""
LIKE_REAL, LEAST_REAL_SCORE = 0.9, 2.0
"""A shift is like a confirmed incident from this share of its size, but not below this score."""
MISSED_FACTOR, MOST_MISSED_FACTOR = 0.93, 0.6
"""Each missed incident lowers the shift threshold by the first factor, down to the second."""

# Incidents

CALM_ROWS, FLAPPING_CALM_ROWS, LONGEST_CALM_SECONDS = 25, 40, 14_400
"""So many rows part one incident from the next, and so many in its range end a long excursion. One
that has just relapsed needs the second number. Slow streams wait less."""
SPARSE_UNIT, CALM_SWING = 1 / 30, 1 / 8
"""Shares of an excursion: what stands in for a sparse feature's noise, and a step that is calm."""
STEP_BACK_PRECISION = 3
"""A step undoes another if what is left of both is this many times smaller than it."""
DRIFT_ROWS = 200
"""In so many rows a feature may drift by the scale of its longest shift, beyond that of noise."""
LIKE_BEFORE = 0.45
"""Rows are back to what they were if they score below this, where 1 is like those in the change."""
ACCEPT_ROWS = 2_000
"""Without dates, a change is accepted after so many rows. With them it takes a day."""

# The rows' times, and repeated rows

GAP_STEPS, GAP_DEVIATIONS = 3, 12
"""A gap is longer than three steps plus twelve mean deviations of the step. So two lost rows are
none, and rows that arrive at random have one in a hundred thousand."""
PACE_HORIZON, REPEATS_HORIZON = 5_000, 500
"""The rows over which the pace, which sets thresholds, and the share of repeats are averaged."""
SHORTEST_STEP = 0.05
"""In steps. Rows closer than this were stamped in a burst, and not when they were measured."""
STALE_CHANCE = 1e-4
"""Repeats are stale if this stream would make a run two rows longer less often than that."""
LONGEST_STALE_SECONDS, LONGEST_STALE_ROWS = 720, 15
"""Values that stay the same for longer are taken as real. The rows apply without times."""
