"""The effort of the default search, in one place.

Work is counted in rows times statistics, of which a core does some four billion a second.
"""

from __future__ import annotations

from typing import NamedTuple

# The budget. Each of n_init may spend WORK, or SWEEPS over the whole table if that is more.
WORK, SWEEPS = 1.5e8, 4
EARLY, AGREEING = 5, 3  # times that WORK, until there have been n_init starts or so many agree
USUAL = 10  # n_init, below which the budget falls with its square
AMONG_MANY = 0.04  # the share of it for a model to which many others lend their starts
DOUBT = 0.45  # the share of it that is left after each further start that reaches the best
CALL, STEP = 3e5, 2e4  # the work of setting a run going, and of an M step
JUDGING = 10  # iterations, that the full test of soundness is worth
SOFTMAX = 12  # the work of a row's probability of one class
MOST_STARTS = 15  # for each of n_init
WORTH_A_THREAD = 50_000  # in one iteration

# Starts.
FIRST_WAVE = 2
RANDOM_TRIES = 2  # short runs for each start from random rows
LAST_TRIES = 10  # for each of n_init, once every other start has degenerated
MOST_AXES = 30
MOST_EXACT = 250  # with more rows and columns than this, principal axes come from a random sketch


class Leg(NamedTuple):
    """A run pauses after so many iterations, or at this projected gain per row.

    It is abandoned if it then trails the leader by more than ``behind`` and ``per_row`` together.
    """

    cap: int
    gain: float
    behind: float
    per_row: float


# The race.
LEGS = Leg(15, 1e-3, 20.0, 1e-2), Leg(100, 1e-5, 3.0, 5e-4), Leg(1000, 1e-7, 0.01, 3e-7)
ROUGH, LAST = 1, len(LEGS) - 1  # the legs after which models are compared, and maxima
SPURIOUS_ITERATIONS = 100  # in a last leg, since such a run may be slowly collapsing for ever

# Moves.
MOVES_AT_ONCE = 2
MOST_ROUNDS = 200  # each has found a better maximum
SHAKING = 2  # the work that goes into random moves after a wave, over that of the wave
MOST_RANKED = 16  # cuts and removals that are paired
CLEAR_CUT, LIKELY_CUT = (
    3.0,
    2.5,
)  # gains over the root of a class's size, that one hump seldom gives
REFITTED = 3  # times its gain, is what a cut may lose before the other classes adapt
NEEDED = 4.0  # the loss for each of its rows, above which a class stands well apart
OVERFITTED = 0.1  # parameters for each row, above which a class holds on to the rows that it has
SOFTENED = (0.05, 0.3, 0.01, 0.15)  # shares of the rows whose class a softening puts in doubt

# The sample of a large table.
SAMPLE_ROWS, FEWEST_SAMPLED = 8000, 2000  # the second where each row is much work
SAMPLE_WORK = 1e7  # in one iteration
ROWS_PER_CLASS = 200  # on average; more if a class needs many
ROWS_PER_BIN = 8  # of a sample, for which one bin stands where there is a single column
UNLIKELY = 0.01  # the share of rows that count as badly fitted
RARE_MOVES = 2  # tried in vain before the table is taken to hold no further, rare class
HOPE = 3  # times what those fall short of the others, is the most that a class of them could gain
REAL_GAIN = 1.0  # in log-likelihood

# Many models together.
SPLITS, REDUCTIONS = 2, 1  # starts from the K below, and from the K above
FEW_STARTS = 2  # for a model that got none from its neighbours
FEW_LINES = 3  # with no more kinds of model, each gets a search of its own
CONTENDERS = 4  # otherwise the best so many do
PROMISING = 16  # and so many start from the next K on either side, whenever that one improves
