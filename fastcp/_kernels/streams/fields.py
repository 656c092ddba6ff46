"""The names of the entries in the arrays of a mean monitor. Each array has a row for each stream.

Saved monitors hold these arrays, so a change here needs a new format and a migration.
"""

# `values`, as training set them. DEVIATION is that of an innovation: in UNITs, or of scores if RANKED.
ORDER, RANKED, UNIT, DEVIATION, THRESHOLD, SIGN, LEAST, RELATIVE = range(8)
# An innovation is cut off at CLIP deviations. Beyond WILD it is held back, for up to HOLD samples.
# The level wanders with a variance of DRIFT, beyond what the autoregression allows for.
CLIP, WILD, HOLD, ADAPTS, DRIFT = range(8, 13)
# `values`, as the stream moves them. The level is CENTER if that is KNOWN. Otherwise it is estimated
# from the sums WEIGHT and TOTAL, or in the data's units RAW_TOTAL.
CENTER, KNOWN, WEIGHT, TOTAL, RAW_TOTAL = range(13, 18)
# The samples until the filter knows its whole past again, and until the silence after an alarm ends.
UNSURE, QUIET = range(18, 20)
# How many samples are HELD, and the first one's error. The LAST innovation, and two running variances.
HELD, JUMP, LAST, FAST, SLOW = range(20, 25)
# How many knots there are, and how many candidates on each side of the hull.
KNOTS, SIZES = 25, 26
# Format 2 ended here. In all that follow, 0 turns the feature off.
VALUES_IN_FORMAT_2 = 28
# If LOGS, the stream is log(max(x + ADDED, LOGS)), and CENTER and the fences are on that scale.
LOGS, ADDED = 28, 29
# CENTER FOLLOWS a drift by this share of each residual, which is cut off at PULL units.
FOLLOWS, PULL = 30, 31
# The fences: a sample is far if it is REACH from the level. A stream goes DOWN below FLOOR, and is
# back above CLEAR.
REACH, FLOOR, CLEAR, DOWN = range(32, 36)
# The PREVIOUS sample, a running mean of the distance between neighbours, and the run of far samples:
# its signed length, and the time at which it BEGAN.
PREVIOUS, ROUGHNESS, FAR, BEGAN = range(36, 40)
# A stream rings when more than MAX_GAP samples in a row are ABSENT, the first at time LOST.
MAX_GAP, ABSENT, LOST = range(40, 43)
VALUES = 43

# An alarm: its time, start, shift and stream, and the value that was expected. A silence has no shift.
ALARM = 5

# `noise`: AR coefficients, the error of a unit step at each age, and autocovariances in innovations.
PHI, STEP, COVARIANCE = range(3)
# `filters`: the last p samples of the data, of the same in the data's units, and of a constant. From
# YOUNG on come those of p young candidates, the p rows of their covariance, and one row of scratch.
DATA, RAW, ONE, YOUNG = range(4)
# A candidate: its first sample, and the products of its step with the data, the raw data, itself and
# the constant. In `young` each is a row, by age. In `hull` each is an offset from a running sum.
START, WITH_DATA, WITH_RAW, WITH_SELF, WITH_ONE = range(5)
CANDIDATE = 5
# `cycles`: for each, its period or 0, and its table's place and length. A period that is not
# whole is never quite right, so its PHASE, in samples, follows the stream at this GAIN.
PERIOD, OFFSET, LENGTH, PHASE, GAIN = range(5)
CYCLE = 5

# `samples` holds the RECENT ones, newest first, and then the knots that ranks are taken among, in order.
RECENT, MOST_KNOTS = 8, 127

# All lie in one buffer, as each argument of a kernel takes longer to pass than a sample does to score.
# It starts with the time of the next row, and the lengths that set the arrays' shapes.
TIME, STREAMS, HIGHEST_ORDER, CORNERS, SAMPLES, CYCLES = range(6)
HEADER = 6
