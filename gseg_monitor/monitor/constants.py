"""The hand-set numbers that decide events. docs/method.md puts them together into the whole rule.

`scripts/ablate.py` shows what each rule is worth. A feature's *noise* is its mean absolute change
from one row to the next, and its *level* is the mean of its last three rows.
"""

# The memory

BLOCK_ROWS = 100
"""Rows are remembered in blocks, each by its peaks. A block outlasts most short disturbances."""
FEWEST_BLOCKS = 2
"""A feature has no shift scale until it has been in so many blocks."""
FEWEST_ROWS = 30
"""Nothing is expected of a feature until it has had so many values."""
REFIT_GROWTH = 0.35
MOST_ROWS_BETWEEN_FITS, MOST_DAYS_BETWEEN_FITS = 8_000, 7
"""The memory is fitted again when the youngest feature's past has grown by this share."""
NOTABLE_LEVEL = 0.5
"""A block can be a precedent if a score in it reached this share of its threshold."""
SPARSE_SHARE = 0.8
"""A feature is sparse if this share of its rows repeat the one before, as rare errors do."""
SMALLEST_SHARE = 1e-4
"""A change of less than this share of the level means nothing to a person on call."""

# The expected range

DAY_SECONDS = 86_400
SLOT_SECONDS = 1_800
"""A day is remembered in slots of half an hour."""
SLACK_SLOTS = 3
"""What comes this much earlier or later is on time, so a change of clocks is harmless."""
LONGEST_CALENDAR_STEP = 7_200
"""In seconds. Rarer rows show too little of each day to learn its hours."""
DAYS_TO_JUDGE = 3
"""Hours are judged once so many days are known, and scored a day sooner to calibrate them."""
DAYS_TO_IGNORE_ONE, DAYS_TO_IGNORE_TWO = 4, 12
"""The most extreme days are left out of the range, so that a fault does not widen it."""
DAYS_OF_A_KIND = 4
"""Working days, or weekends, have a range of their own once so many of them are known."""
RECENT_DAYS = 7
"""The centre, the noise and what nearly every day reaches come from so many days."""
NOISE_MARGIN = 2.0
"""In noise. Single rows stray this far beyond the range of the level."""
NOISE_SHARE = 0.98
"""In the noise, a step counts as no larger than this share of all steps are."""
CYCLE_NOISE = 2.0
"""A feature has a daily cycle if its centre moves by so much noise."""
GAP_MARGIN = 0.25
"""After a gap, a level within this share of the known range beyond its ends is no change."""
USUAL_BLOCK_SHARE = 0.9
"""Without hours, the range covers the levels of this share of the blocks."""

# The shift test

SPANS = (1, 3, 8, 32)
"""The newest rows of each shift, from a spike to a slow move."""
REACHES = (9, 19, 40, 128)
"""The same together with the rows that they are compared with."""
COMMON_SHARE, RARE_SHARE = 0.25, 0.02
"""A scale lies midway, in logarithms, between the peaks that these shares of the blocks reach."""
LIGHTEST_TAIL, HEAVIEST_TAIL = 0.15, 0.45
"""The tail index comes from the ratio of those peaks. Normal noise lies below these bounds, and a
feature with past incidents above."""
OTHER_DIRECTION = 0.3
"""The scale for falls is at least this share of that for rises, and the other way round."""
SHORT_PAST_MARGINS = (0.5, 0.7, 1.0, 3.0)
"""A short past has shown less, so each span's scale from `n` blocks is raised by this over `n`."""
INDEPENDENT_SHARES = (1, 0.55, 0.3, 0.13)
SETTLED_BLOCKS = 20
"""Each span's peaks on independent noise, as a share of the first's. Fewer blocks than this can
show less by chance, so until then these are the least scales."""
LONG_SPAN_MARGIN = 1.5
"""The longest span also follows the daily cycle, which is no incident, so its scale is raised."""
LONGEST_INCIDENT_BLOCKS = 6
"""At most so many neighbouring blocks count as one incident, or as one precedent."""
FAR_ABOVE = 4
"""Peaks this many times as high as any other are no part of the ordinary tail."""
NORM = 1.5
"""The features' scores are combined in this norm: between their sum, which favours many small
shifts, and their maximum, which sees one feature only."""
LEAST_PART = 0.3
"""A feature is part of a joint shift if its score is at least this share of the highest."""
MOST_JOINT_FEATURES = 5
"""But only so many of the highest are followed, beside those that alert by themselves."""
TREND_SHARE = 0.6
"""In the first two days a shift is none if the slope before it accounts for this share of it."""

# Thresholds: `(floor + slope * anchor) * strictness`. The anchor is the score that a share of the
# stream's blocks reach, and strictness grows with the logarithm of the false-alarm interval.

SHIFT_SHARE, SHIFT_SLOPE, SHIFT_FLOOR = 0.25, 0.53, 0.52
HOUR_SHARE, HOUR_SLOPE = 0.03, 0.6
EXCESS_FLOOR, LASTING_FLOOR, MISSING_FLOOR = 0.12, 0.45, 0.25
ALONE_FLOOR = 3.0
"""For one feature's shift score by itself, which has no anchor since its scale is its own."""
BESIDE_THE_SCAN = 5
"""On undated noise the scan uses up the false alarms, and shifts may add one to so many."""
PRIOR_BLOCKS, PRIOR_ANCHOR = 3, 0.5
"""Until blocks have been scored, each feature's anchor is taken to be this."""
EAGER_BELOW_ROWS, EAGERNESS = 10_000, 0.18
"""Below this interval thresholds fall faster, by this power of it. Alerts are then so frequent that
many join an open incident, and real streams would raise half of those asked for."""

# The gross fault and the flatline

GROSS_ROWS = 5
GROSS_WIDTHS, GROSS_NOISE = 0.9, 3.0
"""A fault is gross if it stays so many rows beyond all that the feature has held, and has moved
by about the width of that range plus so much noise."""
YOUNG_ROWS = 300
"""A short past has shown less, so the width held in `n` rows is raised by this over `n`,
and later by the square of that."""
BURST_ROWS = 12
"""If the feature has shifted as far before, in some burst, it has to stay for so many rows."""
GROSS_SWING = 2.0
"""It is gross too if the feature swings this many times as widely as it ever has."""
ONE_EVENT_SECONDS, ONE_EVENT_ROWS = 330, 40
"""One event keeps a five-minute rate flat for this long, which in a sparse feature is no fault."""
RUN_ALLOWANCE, RUN_FACTOR = 3, 1.6
"""A run of one value is a freeze from `(second longest run + 3) * 1.6 * strictness` rows."""

# The graph scan

SCAN_BLOCKS, SCAN_SHARE = 60, 0.2
SCAN_ALLOWANCE, SCAN_SLOPE = 3.0, 5.0
"""Of the latest blocks, this share reach some score. It may exceed that of independent rows by the
allowance over the root of their number. The rest, times the slope, raises the threshold."""
INDEPENDENT_BELOW, DEPENDENT_ABOVE = 0.2, 0.5
"""Bounds on how closely a feature follows its own past."""
FORECAST_MARGIN = 1.12
"""Residuals are never quite independent, so on dependent or dated rows the threshold is raised."""
SCAN_SHIFT_SCALES = 2.4
"""On such rows a change of level counts only from so many shift scales, over all the features."""
CLEAR_NOISE = 3.0
"""A feature whose level moved by so much noise is followed alone, and not as part of the rows."""
COMPARED_ROWS = 60
"""At most so many rows on each side of a change are compared. The cost grows as the square."""

# Deciding

WAIT_ROWS, LONGEST_WAIT_SECONDS = 3, 300
"""A decision waits for a few rows, to tell a spike from a step, but not for long."""
BRIEF_ROWS = 8
"""A level is measured on so many rows, and a new excursion is looked at again after as many."""
CLEAR_FACTOR, CLEAR_SHARE = 4, 0.125
"""A spread that grows, or a level that falls, by this factor is past doubt. So is a fading of this
share of an excursion's size, and steps below this share of its jitter are calm."""
GROWTH = 1.5
"""A change is like another up to this many times its size. Beyond that it is judged anew."""
MUCH_WORSE = 2.0
"""A feature is announced again when it has gone this many times as far."""
ONSET_DEVIATIONS = 5
"""A large change has begun once the level has moved by so many standard deviations."""
RANGE_DEVIATIONS = 7
"""An expected range is about so many standard deviations wide."""
CRITICAL_SCALES = 4.0
"""In shift scales. On plain noise that is about six standard deviations."""
COLLAPSE_SHARE = 0.05
"""A level below this share of its expected lowest has fallen to zero."""
FEWEST_PRECEDENTS, PRECEDENTS_PER_INTERVAL = 4, 12
"""A change is routine at any hour with so many precedents: in all, and per false-alarm interval."""
SCHEDULES = ((1, 3, 3), (1, 5, 7), (7, 2, 3))
"""Each is a period in days, and in how many of the last so many periods the change must have come
at this time: every day, every working day, or every week."""
MOST_COVERED = 0.4
"""Precedents that lie around more than this share of all times meet any schedule by chance."""
DEPLOY_WARM_UPS = 6
"""A change that begins within so many warm-ups of a deploy names it."""
WARM_UP_FACTOR = 20
"""No warm-up explains a level this many times its expected highest."""
USELESS_DURATION = 3
"""A useless alert covers changes that last up to this many times as long."""
LIKE_REAL, LEAST_REAL_SCORE = 0.9, 2.0
"""A shift is like a confirmed incident from this share of its size, but not below this score."""
MISSED_FACTOR, MOST_MISSED_FACTOR = 0.93, 0.6
"""Each missed incident lowers the shift threshold by the first factor, down to the second."""

# Incidents

JOIN_ROWS = 20
"""A change that begins this few rows after an incident's last belongs to it."""
CALM_PER_ROW, BRIEF_CALM_ROWS, CALM_ROWS, FLAPPING_CALM_ROWS = 3, 10, 25, 40
"""A feature has recovered after three rows in its expected range for each that it was away, within
these bounds. If it has just relapsed, it needs the last number."""
SPARSE_UNIT = 1 / 30
"""Of an excursion's size. In a sparse feature it stands in for the noise."""
DRIFT_ROWS = 200
"""In so many rows a feature may drift by the scale of its longest shift, beyond that of noise."""
NO_CONTRAST = 2.0
"""In standard errors. Rows that differ by less from those before a change are back too."""
LIKE_BEFORE = 0.45
"""Rows are back to what they were if they score below this, where 1 is like those in the change."""
LONGEST_CALM_SECONDS, FEWEST_CALM_ROWS = 14_400, 3
"""Slow streams wait less."""
RELAPSE_ROWS = 8
"""A row far outside the range undoes so many calm ones, and losing as many is a relapse."""
ACCEPT_ROWS, FEWEST_ACCEPT_ROWS = 2_000, 10
"""A change is accepted after a day, but no fewer than 10 rows. Without dates it takes 2,000."""

# The rows' times, and repeated rows

GAP_STEPS = 3
GAP_DEVIATIONS = 12
"""A gap is longer than three steps plus twelve mean deviations of the step. So two lost rows are
none, and rows that arrive at random have one in a hundred thousand."""
ROWS_TO_CONFIRM = 3
"""A jump in time is followed once so many rows in a row agree with it."""
STEP_HORIZON = 100
PACE_HORIZON = 5_000
"""The rows over which each is averaged. The pace sets thresholds, so it has to be steady."""
LONGEST_STEP = 4
"""In steps. A longer wait counts as this, so that an outage barely changes the averages."""
SHORTEST_STEP = 0.05
"""In steps. Rows closer than this were stamped in a burst, and not when they were measured."""
STALE_CHANCE = 1e-4
STALE_EXTRA_ROWS = 2
"""Repeats are stale if this stream would make a run two rows longer less often than that."""
LONGEST_STALE_SECONDS = 720
LONGEST_STALE_ROWS = 15
"""Values that stay the same for longer are taken as real. The rows apply without times."""
LONGEST_COUNTER_SECONDS = 330
"""Counters alone also stand still when traffic stops, so they are given only the five minutes for
which Prometheus repeats a sample."""
REPEATS_HORIZON = 500
"""The rows over which the share of repeated rows is averaged."""
FEWEST_STALE_ROWS = 3
"""Fewer stale rows than this cannot mislead a scan."""

# The scan's forecast

FORECAST_GATE = 5.0
"""A value this many standard deviations from its forecast is gated: later forecasts ignore it."""
MOST_ROWS_GATED = 12
"""After so many gated rows the forecast follows the new level. The scan has seen it by then."""
WINSORISED_SHARE = 0.02
"""This share of the values at each end is clipped, so that a few outliers do not set the scale."""
FEWEST_FORECAST_VALUES = 20
"""Fewer give no usable scale."""
UNIT_ROOT = 14.0
"""The 5% point of Dickey and Fuller's test, below which a series is taken for a random walk."""
CORRELATION_ERRORS = 3
"""A correlation closer to zero than this is set to zero, so independent rows get no forecast."""
LEAST_RELATIVE_SCALE = 1e-12
"""Of the level. It makes any change in a constant, beyond rounding, huge."""
REFIT_AFTER_CHANGE = 0.25
FEWEST_ROWS_AFTER_CHANGE = 30
"""In windows, and in rows: enough of the new rows to fit on."""
ABSENT_AFTER = 0.25
"""In windows. A longer gap in a feature cannot be filled from other rows, so it goes out of use."""
REFIT_WHILE_ABSENT = 0.5
"""In windows. Frequent fits take an absent feature back into use soon after it returns."""
REFIT_WHEN_STABLE = 8
"""A fit is normally kept for as many rows as it used, and a stable one this many times as long.
That excludes rows with dates, whose daily cycle outdates a fit that was stable at night."""
STABLE_COEFFICIENTS = 0.15
STABLE_SCALES = 0.25
"""A fit is stable if no coefficient moved by the first, and no inverse scale by this share."""
NOISY_RATIO = 2
"""A stretch is left out of the fit if most features were this many times as noisy as now."""
FEWEST_FITTED_ROWS = 100
"""But not if that would leave fewer rows than this."""
FEWEST_REFERENCE_ROWS = 20
"""The noise of a shorter stretch is too uncertain to compare others with."""
INDICATOR_INVERSE_SCALE = 1.5
"""However rare a category's value is, a row that has it is not a large outlier."""
BREAK_LIFETIME, BREAK_LIFETIME_WINDOWS = 4_100, 21
"""In rows, and in windows: as long as any fit looks back."""
LEAST_NOISE_SHARE = 0.3
"""Of a feature's mean noise. An hour that happened to be still must not make every move huge."""
FORECAST_LAGS = 2
"""So many rows after a step still carry it in their residuals."""

# The scan's window

INTERVAL_SCANS_PER_WINDOW = 4
"""The interval scan is costly and looks for what is already over, so it runs seldom."""
SKEW_LIFETIME_WINDOWS = 3
"""Skewness costs as much as some twenty rows and changes slowly, so a full window reuses it."""
SKEW_LIFETIME_DIVISOR = 4
"""A window that is still filling measures it again each time it has grown by a quarter."""
NEAR_THRESHOLD = 0.3
NEAR_LIFETIME_DIVISOR = 10
"""A score this near the threshold is checked with fresh skews, if a tenth of the rows are newer."""
FLAT_CHANGING_SHARE = 0.2
FLAT_DIFFERING_SHARE = 0.1
"""A window is nearly constant if at most the first share of its rows differ from the row before,
and fewer than the second from the median row. One odd row counts twice in the first."""
TIE_EFFECT = 1.9
"""The log of the factor by which false alarms rise when ties decide every edge. Random edges among
equal rows hide a count's skewness, but its tail stays long. Measured on streams of 0s and 1s."""
TIE_SAMPLE_ROWS = 100
"""The share of ties is estimated on the newest rows, and rounded so that it seldom changes."""
FEWEST_DONORS = 20
"""With fewer rows to copy a missing cell from, the copies would all be alike."""
WINSORISE_AT = 5
"""In standard deviations. Keeps outliers from shaping the covariance."""

# Placing and describing a change in the rows as a whole

LEAST_VARIANCE = 1e-3
"""Keeps the likelihood finite when the stretches are perfectly separated."""
FAINT_VARIANCE = 0.1
"""If scores vary more than this, the region also covers the scan's own estimate."""
SCORE_RANGE = (-1, 2)
"""Scores are clipped to this, so that one outlier cannot outweigh many rows."""
LEAST_DISTANCE = 1e-3
"""As a share of the mean distance. Keeps logarithms finite among equal rows."""
SHIFT_PREFERENCE = 1.5
"""Another score is used only if its variance is this many times lower. A shift shows a little in
all three, and is located most exactly by its own."""
SHAPE_NEIGHBOURS = 3
"""Few enough to follow the shape of a stretch, and more than one to reduce noise."""
MOST_AUTOCORRELATION = 0.8
"""Caps the allowance for dependent rows at a ninefold variance."""
SMOOTH_BELOW = 0.7
"""A feature is smooth if its row-to-row noise is below this share of its standard deviation."""
FEWEST_LEVEL_ROWS = 4
"""The level of a smooth feature is the mean of at least this many of its last rows."""
TYPICAL_SHIFT_ERRORS = 3
"""A feature's typical shift is a maximum over many rows, and so about this many standard errors."""
LOG_NOISE_VARIANCE = 0.75
"""The variance of the log of `_row_to_row_noise`, times the number of rows, on normal data."""
LEAST_SPREAD_SHARE = 1e-3
"""Keeps the evidence finite when a feature was, or has become, constant."""
SHARED_QUANTILE = 0.4
LARGEST_SHARED_BONUS = 2
FEWEST_SHARING = 4
"""An aspect gains up to two standard errors if three in five of at least four features show it."""
MOST_RELATED = 100
"""Correlations are compared among this many features at most, since pairs grow as the square."""
FEWEST_RELATION_ROWS = 6
"""On each side. Fewer give no usable correlation."""
LARGEST_CORRELATION = 0.98
"""Correlations are shrunk by this factor, since Fisher's transformation of 1 is infinite."""
RELATION_PENALTY = 1.5
"""In standard errors. A level or a spread is easier to act on, so it wins a close contest."""
NEVER_NAMED_BELOW = 3.0
"""In standard errors. The strongest feature is named however weak it is."""
ALWAYS_NAMED_FROM = 6.0
TIMES_WEAKER = 3
"""Between the two bounds, a feature is left out if the strongest is this many times as strong."""
