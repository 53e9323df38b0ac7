"""The layout of a block of pairs: one flat array, with a line of `BLOCK` values for each quantity.

Each name below says where its line starts, so pair k's α is `block[lines.BEST_ALPHA + k]`. Lines
that are stored or copied together stand together, so their order matters.
"""

from itertools import count

# With a power of two, all the lines would compete for the same cache sets.
BLOCK = 520
_starts = count(0, BLOCK)

# The fields of a `ScaledPair`.
SNR_STRONG = next(_starts)
SNR_WEAK = next(_starts)
SNR_D2D = next(_starts)
SNR_SI = next(_starts)
DELTA_STRONG = next(_starts)
DELTA_WEAK = next(_starts)
RESIDUAL = next(_starts)

# Under "sum-rate": the normalised `Weights`, and D at the end of the crossing.
RELATIVE_STRONG = next(_starts)
RELATIVE_WEAK = next(_starts)
D_END = next(_starts)

# The best `Point` so far.
BEST_ALPHA = next(_starts)
BEST_T = next(_starts)
BEST_SCORE = next(_starts)

# The bracket of D around a peak, and the most relay power that can help.
PEAK_LOW = next(_starts)
PEAK_HIGH = next(_starts)
T_END = next(_starts)

# 1 for a pair that the next step works on, and 0 for the others.
SELECTED = next(_starts)

# log2(1 + δ) of each user's threshold.
BITS_STRONG = next(_starts)
BITS_WEAK = next(_starts)

# The weak user's bits below which relaying cannot pay, and their SINR.
BREAK_EVEN_BITS = next(_starts)
BREAK_EVEN_DELTA = next(_starts)

# In a cell's table, the rate that one unit of the score stands for.
SCORE_UNIT = next(_starts)

# Under "min-power": where P_A = P_B, the two inner candidates, and the base station's power.
T_MEET = next(_starts)
T_STATIONARY = next(_starts)
T_AT_BUDGET = next(_starts)
P_BS_USED = next(_starts)

# The best point's SINRs.
SINR_STRONG = next(_starts)
SINR_WEAK = next(_starts)

# A kernel's inputs: the numbers of an `InnerProblem` in their order, and then δ of `r_min`.
GAIN_STRONG = next(_starts)
GAIN_WEAK = next(_starts)
GAIN_D2D = next(_starts)
GAIN_SI = next(_starts)
P_BS = next(_starts)
P_RELAY_MAX = next(_starts)
R_MIN = next(_starts)
R_MIN_STRONG = next(_starts)
R_MIN_WEAK = next(_starts)
WEIGHT_STRONG = next(_starts)
WEIGHT_WEAK = next(_starts)
SIC_RESIDUAL = next(_starts)
DELTA = next(_starts)

# Of the whole block.
LENGTH = next(_starts)
