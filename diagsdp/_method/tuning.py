"""Everything in the method that may be tuned. No value here can make a bound false.

A *shift* is the δ in M − Diag(y) + δD ⪰ 0. The *allowed* shift is the largest that meets the tolerance, and the
*needed* shift is the least that holds at the present V. Times are modelled seconds from `costs.py`, unless they are
called real. After a change, run `make work-table` to see what it does.
"""

# ---- When a proof is tried (decisions.py)

# A proof is tried when the estimate is this share of the allowed shift. Nearer to the limit, Lanczos takes more steps.
PROOF_THRESHOLD = 0.7
# The needed shift is seldom less than this share of the one that is extrapolated from the objective's decrease.
EXTRAPOLATION_SHARE = 0.7
# Where the objective converges linearly, as on random graphs, the needed shift is between these multiples of that.
LINEAR_RATE_FACTORS = (6, 16)
# Linear convergence is told from ω only within this many sweeps.
LINEAR_RATE_SWEEPS = 128
# The Ritz value misses an eigenvector outside V's span. It is multiplied by 1 + the first · utilization, and by the
# second if V has no idle column. Without the two, proofs fail on graphs that need many columns.
RITZ_FACTORS = (1.2, 1.35)
# Between parties a failed proof costs hundreds of trips, so estimates start with this safety factor. It pays under DAA.
SAFETY_ACROSS = 2.8
# The least and the most by which one failed proof multiplies the safety factor on later estimates.
SAFETY_STEPS = (1.5, 6)
# After a failed proof, the next comes at between these multiples of the sweeps so far, plus RETRY_SWEEPS.
RETRY_GROWTH, RETRY_SWEEPS = (1.25, 1.8), 30
# From this many vertices on, some rows always oscillate, so even the first proof is preceded by a long damping.
OSCILLATING_VERTICES = 25_000
# The first check of the bound comes after this many sweeps, in a run that has taken at least this many seconds.
FIRST_CHECKS = ((64, 8.0), (512, 0.5), (4096, 0.0))
# The shares of the sweeps' time so far that a check may take, and a full proof that only a check has called for.
CHECK_SHARE, TRIAL_SHARE = 0.05, 0.25

# ---- When the rank grows (decisions.py, descent/ranks.py)

# The columns to start with, and the factor by which they grow. Up to 24, a row fits three vector registers.
FIRST_RANK, RANK_GROWTH = 24, 1.4
# On this many vertices or more, the rank is chosen from the graph's shape after this many sweeps.
SHAPE_VERTICES, SHAPE_SWEEPS = 8000, 8
# That rank is the first · ∛(the widest front of a breadth-first search) − the second. It pays on large random graphs.
SHAPE_RANK = (2.2, 9)
# Hubs lower it, by this power of the evenness of the rows' weights. It saves a third of the columns on a power law.
EVENNESS_POWER = 0.11
# Rank utilization is V's least squared singular value over the mean. Above these, in turn: no column is idle; the
# columns are still in use late in a run; and they all carry weight.
NONE_IDLE, IN_USE, FULL = 0.005, 0.05, 0.15
# A needed shift this many times its estimate belongs to an eigenvector outside V's span.
OUTSIDE_SPAN = 8
# After this many sweeps, a check adds columns to a V that still uses all it has.
LATE_SWEEPS = 512
# A needed shift that keeps this share of its size from one failed proof to the next is not being swept away.
STUCK = 0.75

# ---- When a run stops (decisions.py, solve.py)

# The proofs that may fail at one rank: if V is at rest, and at all. At half of the second, the rank grows.
FEW_FAILURES, MOST_FAILURES = 3, 10
# A needed shift that stays at this many times its estimate is taken for a spurious local minimum.
SPURIOUS_MINIMUM = 300
# The trend of the checks is judged only within this many doublings of the most sweeps, as early trends mislead.
TREND_DOUBLINGS = 5
# The most sweeps of a run; and of one across agents that one process would solve by the interior-point method.
MOST_SWEEPS, MOST_SWEEPS_IF_SMALL = 2**21, 2**15
# The interior-point method takes over when the sweeps have taken this share of its cost. It pays on penalty models.
INTERIOR_SHARE = 0.3
# On up to this many rows it goes on to this share of the tolerance, which tightens a penalty model's bound cheaply.
FINE_ROWS, FINE_SHARE = 300, 1e-4
# A run that has to stop gives its last bound this many real seconds, or this share of its time if that is more.
LAST_BOUND_SECONDS, LAST_BOUND_SHARE = 1.0, 0.12
# Between parties a fair bound takes this many exchanges, for which up to this share of a time limit is set aside.
LAST_BOUND_EXCHANGES, MOST_RESERVE = 200, 0.55

# ---- The order of the shared rows (strategy.py). Shares are of the total weight.

# Below this share on edges whose ends would move at once, all shared rows are updated in one exchange.
LITTLE_UNORDERED = 0.05
# Below this share at holders other than the owner, private rows get several sweeps for each exchange, as on meshes.
# Their number is odd, because with ω near 2 a second sweep would nearly undo the first.
THIN_BOUNDARY, PRIVATE_SWEEPS = 0.035, 3
# Below this share, DAA's damping of stale values costs less than waiting for fresh ones.
VERY_THIN_BOUNDARY = 0.01
# From this many rows at one agent, a sweep costs more than an exchange on all but the slowest links.
COMPUTE_BOUND_ROWS = 100_000

# ---- The descent (descent/)

# A block has an eighth of the sweeps so far, and at least these: in one process, between parties, and their first.
BLOCK_ALONE, BLOCK_ACROSS, FIRST_BLOCK_ACROSS = 4, 12, 32
# Where a sweep costs less than a command, the first block has this many sweeps, and later ones up to this many.
FIRST_CHEAP_BLOCK, CHEAP_BLOCK = 12, 16
# Over-relaxation starts from this ω, and never exceeds the second.
FIRST_OMEGA, MOST_OMEGA = 1.75, 1.995
# Nesterov's schedule caps ω at 2/(1 + this/sweeps).
OMEGA_SCHEDULE = 2.3
# A decrease that shrinks more slowly than 1/k^(the first) is a sublinear tail, and the schedule is then slowed down by
# the second. It pays on triangulations.
SUBLINEAR_TAIL = (2.2, 2.5)
# Before a proof ω is lowered to 1: by these two sweeps, or else over this share of the sweeps so far.
SHORT_DAMPING, LONG_DAMPING_SHARE = (1.4, 1.0), 0.18
# The heavy ball's momentum is the first, and then k/(k + the second) at step k. Nesterov's 3 oscillates for longer.
FIRST_MOMENTUM, MOMENTUM_SCHEDULE = 0.85, 8
# The heavy ball's step length, where 2 is the limit of stability.
STEP_LENGTH = 1.9
# For this many steps the momentum follows its schedule whatever the decrease shows.
RISING_STEPS = 150
# The heavy ball counts as diverging when the objective is this far above its best, as a shift.
DIVERGENCE = 0.02
# Its rows travel in 16 bits while a step decreases the objective by more than this, as a shift: ten times their noise.
COARSE_DECREASE = 2e-8
# After this many blocks with no better objective, V counts as at rest. On stale values rows can chase each other.
IDLE_BLOCKS = 8

# ---- Further constraints (constraints/)

# The fewest steps in a block.
CONSTRAINED_BLOCK = 16
# At this stiffness, V'u = 0 costs a proof about half of its shift if V uses its columns alike.
STIFFNESS = 2.0
# Of what the constraints may cost the gap, this share is for the stiffness, and the rest for their violation.
STIFFNESS_SHARE = 0.3
