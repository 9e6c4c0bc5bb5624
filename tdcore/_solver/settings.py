"""The solver's constants, each with its reason. A share is relative to the quantity at hand."""

from typing import NamedTuple

# ---- The main loop ----

# The default gap between the bounds, and number of rounds.
TOL, MAX_ITER = 1e-6, 300
# The default gap of a maximin design where each worst case costs many nonlinear solves.
SLOW_TOL = 1e-3
# The loop has stalled unless so many rounds divide its gap by this. Unused cuts last as long.
PATIENCE, PROGRESS = 30, 1.5
# The most turns of an inner loop, which seldom needs more than a few.
MAX_TURNS = 15
# Near the optimum Newton's step does far better than to leave this share of the gap. After so many
# misses in a row, the problem is taken to have a kink, and the cutting planes get a turn.
NEWTON_RATE, MAX_MISSES = 0.8, 2
# While the gap is this wide, Newton's step takes at most this share of a point's weight.
WIDE_GAP, MAX_WEIGHT_LOST = 0.003, 0.75
# Its quadratic model holds only nearby, so a point slides at most this share of its resolution.
MAX_SLIDE = 0.1
# The last check is dear, so it may send the loop on only this many times.
MAX_RECHECKS = 5

# ---- The search for a fit ----


class Effort(NamedTuple):
    """How hard to search."""

    nodes: int  # of the scan, for one nonlinear parameter; each further one doubles them
    starts: int  # of descents from the scan's dips; on the way, the truths of a prior share them
    iterations: int  # of each descent
    min_gain: float  # a descent ends when it gains less than this share
    thorough: bool = False  # whether the result is to be claimed


# A gain below this share is rounding error.
MIN_GAIN = 1e-11
# Any fit is a valid cut, so on the way it is enough to follow the known ones, or to look briefly.
FOLLOW, QUICK = Effort(0, 0, 20, 1e-8), Effort(128, 12, 20, 1e-8)
# A value is true only if its fit is the best one, so the last check looks hard. It also verifies
# what is linear, searches all the parameters at once, and allows for rounding error.
THOROUGH = Effort(2048, 60, 200, MIN_GAIN, thorough=True)
# A model that must be called for one curve at a time gets a scan this many times smaller.
SLOW_MODEL = 6
# Fits whose losses are within this share nearly tie. So many of them are the mark of a kink.
NEAR_TIE, MANY_TIES = 0.05, 15
# Steps of reweighted least squares. Each gains about a digit, unless the fit is very poor.
REWEIGHTINGS = 10
# Finite differences: about the fourth root of the machine's precision, as second ones need.
STEP = 1e-4
# Each iteration of a descent tries a step no longer than each of these, in one call of the model.
TRUST_RADII = (4, 1, 0.25, 0.04, 0.004)

# ---- Grids ----

# Searches are grids in at most this many dimensions, beyond which they are too coarse to trust.
MAX_DIMENSIONS = 4
# For each number of ranges: a grid's even levels, and those that crowd towards each end, where
# saturating curves bend. The second pair is for the last check.
GRID_LEVELS = {1: (201, 12), 2: (41, 5), 3: (17, 3), 4: (9, 2)}
FINE_LEVELS = {1: (2001, 36), 2: (121, 16), 3: (31, 5), 4: (13, 3)}
# The same for a region of truths, where every node costs a local design. An edge is one range.
REGION_LEVELS = {0: 1, 1: 33, 2: 15, 3: 7, 4: 5}
# The last check of a worst case divides that grid's cells by these, until no deeper dip appears.
REFINEMENTS = {0: (), 1: (4, 8, 16), 2: (2, 3), 3: (2,), 4: (2,)}
# Ranges have a whole grid for each combination of the other factors, so those must be few.
MAX_COMBINATIONS = {1: 200, 2: 64, 3: 16, 4: 8}

# ---- Limits on the work. An ordinary optimum has a handful of points and of fits. ----

# The most points that Newton's step adds, or leaves unthinned; and the most peaks to climb.
MAX_POINTS, MAX_PEAKS = 100, 200
# The most descents in one search, and fits that it returns; and the most cuts in a programme.
MAX_STARTS, MAX_FITS, MAX_CUTS = 1000, 50, 300
# More cuts than this in a certificate, or worst cases, mean an optimum with no end of them.
MAX_TIES_ON_RANGES, MAX_TIES_ON_LISTS, MAX_WORST_CASES = 60, 250, 50
# A check that is dear for each fit looks at so many of them. One that calls a model for a single
# setting and curve takes so many of each.
MAX_SAMPLE, MAX_PROBES = 100, 24
# So many local designs are solved at once. Later ones start from the nearest of these.
BATCH = 300
# An exact plan picks from so many of the highest settings, and so many even ones. Its exchange
# fits at most so many plans, and gives up after so many restarts, or a tenth if they are dear.
HIGH_SETTINGS, EVEN_SETTINGS, MAX_PLANS, RESTARTS = 200, 300, 200, 100

# ---- Designs that can be run ----

# A share that no experimenter would notice: between two cuts, two settings or two plans.
NEGLIGIBLE = 1e-4
# A weight below this prints as 0, and is of no use at the bench. A design may owe at most this
# share of its value to such weights.
MIN_WEIGHT, MAX_OWED = 5.001e-4, 0.01

# ---- Floating point ----

# Numbers that differ by this share are equal but for rounding, as are columns and their span.
ROUNDING = 1e-12
# A linear parameter is tried at this value, so that an offset cannot swamp its term.
PROBE = 2.0**100
# The stand-in for infinity in a rival's bounds, and its reciprocal for 0. Squares stay in range.
LARGE = 1e100
# These keep a product with 0, or a quotient, defined, and change nothing else.
HUGE, TINY = 1e300, 1e-300
# Planted errors are this many times the real rounding errors, to stand clear of them.
MAGNIFICATION = 3000
# Away from its own design a fit can be astronomically wrong. The programmes see no loss above
# this multiple of the criterion, since they have only so many digits.
MAX_LOSS = 1e6
