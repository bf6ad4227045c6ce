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

SHIFT_SHARE, SHIFT_SLOPE, SHIFT_FLOOR = 0.25, 0.53, 0.48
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
