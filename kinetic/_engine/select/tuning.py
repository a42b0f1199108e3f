"""The constants on which the search's accuracy and speed rest, each with its reason.

"The price" is what EBIC charges for a coupling.
"""

# ---- Screening ----------------------------------------------------------------------------------

# With so few inputs, tallying them all is cheaper than screening them.
TALLY_ALL = 64

# The kernel tallies eight candidates in one pass, so shortlists come in multiples of this.
OCTET = 8

# A row admits at most four couplings until it has more than that, so one pass leaves as many
# runners-up again for the screen's rounding errors. A row of eight or more inputs gets two passes:
# its inputs overlap, and the screen, which does not discount that, ranks less well.
SHORT_LIST, LONG_LIST, WIDE_ROW = OCTET, 2 * OCTET, 8

# A mask that allows no row more inputs than a long list leaves the screen nothing to save.
NARROW_MASK = LONG_LIST

# The screen takes all transitions to be equally informative. With contexts, such as bursts, they
# are far from it, and true inputs sink this deep in its ranking.
CONTEXT_LIST = 5 * OCTET

# A row that kept more couplings in a round than the usual number is a hub, and will want as many
# again: it lists this many candidates for each one more.
LISTED_PER_GROWTH = 2

# A row that is likely to lack strong couplings is first screened on `Design.glance`. With fewer
# inputs or transitions than these, a full screen costs less than the round that this may add.
GLANCE_INPUTS, GLANCE_TRANSITIONS = 512, 1536

# ---- Admitting ----------------------------------------------------------------------------------

# A row admits this many couplings in a round, or as many as it has, so that a hub doubles.
ADMITTED = 4

# A wide row that has doubled and lost nothing admits this many times as many.
HUB_PACE = 3

# A gain is estimated for one coupling alone, and to within about a fifth. From this share of the
# price on, a candidate may well pay for itself.
LIKELY_SHARE = 0.8

# A long shot cannot pay for itself, but may replace a coupling that stood in for it. That is how
# the search leaves the traps of greedy growth. Below this share of the price, a gain is no more
# than the best of a few noise candidates shows.
LONG_SHOT_SHARE = 0.15
OVERLAP_MARGIN = 2.5  # on a long shot's correlation with the rest, since several may act together
LONG_SHOTS = 4  # per row and round
PAIR_LONG_SHOTS = LONG_SHOTS // 2  # a row's partners admit as many again

# A pair that pays its price gains at least half of it in one of its rows. This leaves a margin.
RUNNER_UP_SHARE = 0.35

# The sketch of a symmetric model leaves a row once it wants at most this share more.
LEFT_SHARE = 0.25

# A row screens again if its weights have moved by this many squared standard errors in all.
MOVED = 1.0

# ---- Refitting and pruning ----------------------------------------------------------------------

# Log-likelihood that a fit may leave ungained while the support still changes.
ROUGH = 1e-2

# Rows that are pruned side by side take one more Newton step in any case.
BEFORE_LANES_PRUNE = 0.5

# Rough tables recall a row's log-likelihood to about a tenth of this on average. A joint fit adds
# up those errors, and its line search cannot find a gain that is smaller than their sum.
BLUR_PER_ROW = 5e-6

# EBIC must rise by more than a few such errors, or the search could go round in circles.
BETTER = 5 * ROUGH

# A symmetric pair's worth is an estimate, good to about a quarter while useless neighbours remain.
# Pairs below this share of the price go first; closer calls wait until those are gone.
CLEAR_SHARE = 0.75

# A joint model is refitted only near a change, if that is at most this share of its rows. With
# fewer rows than these, finding out costs as much as it saves.
LOCAL_SHARE, LOCAL_ROWS = 0.5, 500

# A prior so firm that it holds a pruned coupling at zero while its table is still in use.
HELD_AT_ZERO = 1e30

# ---- Evidence -----------------------------------------------------------------------------------

# Rejected candidates per row that keep their evidence: enough for a ranking well past the fit.
REJECTED = 3 * OCTET
