"""What may be tuned in the method. Branch and bound has `exact/tuning.py`. No value here can make a bound false.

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
# ω is used to detect linear convergence only in the first so many sweeps.
LINEAR_RATE_SWEEPS = 128
# The Ritz value misses an eigenvector outside V's span, so it is multiplied by 1 + RITZ_SLOPE · utilization, and by
# RITZ_MARGIN too if V has no idle column. Without the two, proofs fail on graphs that need many columns.
RITZ_SLOPE, RITZ_MARGIN = 1.2, 1.35
# Between parties a failed proof costs hundreds of trips, so estimates start with this safety factor. Below 1.4 proofs
# fail on meshes, or take more trips than the sweeps that are saved.
SAFETY_ACROSS = 1.6
# The heavy ball converges linearly, so there a few more steps save many of the filter's.
SAFETY_WITH_MOMENTUM = 2.2
# The least and the most by which one failed proof multiplies the safety factor on later estimates.
SAFETY_STEPS = (1.5, 6)
# After a failed proof, the next comes at between these multiples of the sweeps so far, plus RETRY_SWEEPS.
RETRY_GROWTH, RETRY_SWEEPS = (1.25, 1.8), 30
# From this many vertices on, some rows always oscillate, so even the first proof is preceded by a long damping.
OSCILLATING_VERTICES = 25_000
# From this sweep on, this share of a proof's shift goes to the rows with the largest gradients. In a social network a
# few small cliques converge last, and at a tolerance of 1e-6 this saves most of the sweeps.
REBALANCING_SWEEPS, REBALANCED_SHARE = 256, 0.5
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
# It is taken only above this rank utilization. Email-Enron lies just below, and takes half the time as it is.
SHAPE_UTILIZATION = 0.2
# Hubs lower it, by this power of the evenness of the rows' weights. It saves a third of the columns on a power law.
EVENNESS_POWER = 0.11
# Rank utilization is V's least squared singular value over the mean. Above the low mark no column is idle, above
# the medium one a run under many constraints gains from more columns, and above the high one all columns carry weight.
LOW_UTILIZATION, MEDIUM_UTILIZATION, HIGH_UTILIZATION = 0.005, 0.05, 0.15
# A needed shift this many times its estimate belongs to an eigenvector outside V's span.
OUTSIDE_SPAN = 8
# After this many sweeps, a check adds columns to a V that still uses all it has.
LATE_SWEEPS = 512
# A needed shift that keeps this share of its size from one failed proof to the next is not being swept away.
STUCK = 0.75

# ---- When a run stops (decisions.py, solve.py)

# Sweeps are given up after 3 failed proofs at one rank if V is at rest, and else after 10. After 5 the rank grows.
FEW_FAILURES, MOST_FAILURES = 3, 10
# A needed shift that stays at this many times its estimate is taken for a spurious local minimum.
SPURIOUS_MINIMUM = 300
# The trend of the checks is judged only within this many doublings of the most sweeps, as early trends mislead.
TREND_DOUBLINGS = 5
# The most sweeps of a run; and of one across agents on under 2,000 rows, which one process would solve with ease.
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
# Shared rows then lag behind the private ones, which brakes the slow modes. From this share of all rows on, as with
# many small tiles, that costs more than the sweeps gain.
MANY_SHARED_ROWS = 0.1
# From this share on, too many rows lie next to a neighbour for DAA to gain by going on without it.
THICK_BOUNDARY = 0.05
# Masked rows stay in step. If more than this share of the agents hold some, they set the pace of all.
MOST_MASKED_AGENTS = 0.5
# From this many rows at one agent, a sweep costs more than an exchange on all but the slowest links.
COMPUTE_BOUND_ROWS = 100_000

# ---- The descent (descent/)

# A block has an eighth of the sweeps so far, and at least these: in one process, between parties, and their first.
BLOCK_ALONE, BLOCK_ACROSS, FIRST_BLOCK_ACROSS = 4, 12, 32
# Where a sweep costs less than a command, the first block has this many sweeps, and later ones up to this many.
FIRST_CHEAP_BLOCK, CHEAP_BLOCK = 12, 16
# Over-relaxation starts from this ω, and never exceeds the second.
FIRST_OMEGA, MOST_OMEGA = 1.75, 1.995
# Above the optimum, 2 − ω grows by this factor after a block. On 3-D meshes that saves a quarter of the proofs' steps.
OMEGA_BACK_OFF = 1.1
# Nesterov's schedule caps ω at 2/(1 + this/sweeps).
OMEGA_SCHEDULE = 2.3
# A decrease that shrinks more slowly than 1/k^this is a sublinear tail.
SUBLINEAR_TAIL = 2.2
# The heavy ball takes over there if the shift has still to fall by this factor. For less, it would not gather speed.
# At a tolerance of 1e-6 it saves 60 to 75% of the steps on large triangulations and road networks.
HEAVY_BALL_EXCESS = 5
# A Ritz value this many times the extrapolated shift shows a degenerate optimum, as a social network has.
DEGENERATE_LAG = 4
# In both cases 2 − ω is then at least this over ∛k. At a tolerance of 1e-6 that halves the sweeps.
TAIL_FRICTION = 0.6
# Before a proof ω is lowered to 1: by these two sweeps, or else over this share of the sweeps so far.
SHORT_DAMPING, LONG_DAMPING_SHARE = (1.4, 1.0), 0.18
# That takes at most this over 2 − ω sweeps, since an oscillation shrinks by the factor ω − 1 in each.
DAMPING_TIMES = 5
# The heavy ball's momentum is the first, and then k/(k + the second) at step k. Nesterov's 3 oscillates for longer.
FIRST_MOMENTUM, MOMENTUM_SCHEDULE = 0.85, 8
# The heavy ball's step length, where 2 is the limit of stability.
STEP_LENGTH = 1.9
# For this many steps the momentum follows its schedule whatever the decrease shows.
RISING_STEPS = 150
# Above this momentum, 1 − β is doubled whenever only oscillations are left. That halves the steps on small meshes.
HIGH_MOMENTUM = 0.95
# The heavy ball counts as diverging when the objective is this far above its best, as a shift.
DIVERGENCE = 0.02
# Its rows travel in 16 bits while a step decreases the objective by more than this, as a shift: ten times their noise.
COARSE_DECREASE = 2e-8
# After this many blocks with no better objective, V counts as at rest. On stale values rows can chase each other.
IDLE_BLOCKS = 8
# DAA waits for a neighbour for this multiple of its quickest answer, plus this share of the real time for a sweep.
PATIENCE, PATIENCE_SWEEPS = 3.0, 0.05
# For this many sweeps after a stall it hurries, and waits only for this multiple of an answer. That halves its time
# among stalls, if an answer takes less real time than QUICK_ANSWER sweeps.
CALM_SWEEPS, HURRIED_PATIENCE, QUICK_ANSWER = 64, 1.3, 3
# Its rounds then have one sweep. Above this mean degree every other has two, saving 40% of a triangulation's bytes.
HURRIED_DEGREE = 5
# If more than this share of a block's sweeps ran ahead, the next block may be so many times as long as DSA's.
STALLED_SHARE, STALLED_BLOCKS = 0.1, 3
# The most local sweeps in a round of the earlier releases' DAA. Beyond this its damping takes the gain.
DAA_MOST_SWEEPS_PER_ROUND = 9
# The most slots into which an owner divides its shared rows. Each costs one exchange in every ordered sweep.
MOST_SLOTS = 64
# The length of the random entries that a unit row of V gets when the rank grows.
NEW_COLUMNS_LENGTH = 0.1

# ---- Further constraints (constraints/)

# The fewest steps in a block.
CONSTRAINED_BLOCK = 16
# At this stiffness, V'u = 0 costs a proof about half of its shift if V uses its columns alike.
STIFFNESS = 2.0
# Of what the constraints may cost the gap, this share is for the stiffness, and the rest for their violation.
STIFFNESS_SHARE = 0.3
# The share of the way that the multipliers move in a step, over the step's friction. Above 1 they make V oscillate.
MULTIPLIER_RATE = 0.5
# The heavy-ball step size under constraints. It is well below the stable 2, since multipliers grow within a block.
CONSTRAINED_STEP_SIZE = 1.6
# The largest friction (2 − ω, or 1 − momentum) under constraints.
MAX_FRICTION = 0.3
# The friction after k steps is c/(k + c). These are c, in steps, for sweeps and for heavy-ball steps.
FRICTION_DECAY_STEPS = (8.0, 12.0)
# The factors of a small and of a large change of the penalty.
PENALTY_SMALL_FACTOR, PENALTY_LARGE_FACTOR = 1.2, 2.0
# The ratios of the primal to the dual residual above which the penalty rises by the small and by the large factor.
PENALTY_SMALL_RATIO, PENALTY_LARGE_RATIO = 10.0, 1e4
# From this many for each row on, sparse constraints are many.
MANY_CONSTRAINTS = 2
# While many constraints are broken, the rank is looked at after this many steps, and as they grow by this factor.
RANK_LOOK_STEPS = (64, 1.5)
# New columns bring the penalty down to this, since it may have risen only for want of them.
PENALTY_AT_NEW_RANK = 4.0
# The fewest steps in a window over which the primal residual is watched for cycling.
CYCLE_WINDOW = 48
# A window also has this share of the steps so far. In a shorter one slow progress looks like cycling, and the penalty
# runs away: on bisections of grids, on small cardinalities and on Max-k-cut.
CYCLE_WINDOW_SHARE = 0.4
# The steps count as cycling if a window's largest primal residual is above this share of the previous window's.
CYCLE_RATIO = 0.7
# The number of cycling windows after which sweeps give way to heavy-ball steps, which are steadier.
CYCLES_BEFORE_HEAVY_BALL = 3
# The friction is kept at this multiple of the rate at which V would start to rotate as a whole.
ROTATION_MARGIN = 2.0
# The largest penalty that is used against that rotation, for sweeps and for heavy-ball steps.
ROTATION_MAX_PENALTY = (64.0, 4.0)
# The factor between the ranks that are tried when the interior-point method's X is turned into V.
INTERIOR_RANK_GROWTH = 1.5

# ---- ADMM (splitting/)

# The steps that it usually takes. It is used where those cost less than the interior-point method.
ADMM_USUAL_STEPS = 400
# The share of the allowed gap that may go on keeping the multipliers of constraints Xa = 0 finite.
FACE_SHARE = 0.3
# It starts at once if the constraints have this many cells for each of X, or if it should take under these seconds.
ADMM_DENSITY, ADMM_QUICK_SECONDS = 0.1, 1.0
# It has stalled after this many steps more than three times those at which its error last halved.
ADMM_PATIENCE = 4000
# Over-relaxation α, and the steps that Anderson's acceleration remembers. Half as many take twice the steps on theta.
ADMM_RELAXATION, ANDERSON_MEMORY = 1.6, 20
# A row is scaled by this power of its weights' length. On Lovász's theta that saves two thirds of the steps.
ADMM_SCALING = 0.8
# ρ starts at this share of the weights' root mean square. It aims at this multiple of the dual's over the primal's way.
ADMM_FIRST_PENALTY, ADMM_PRIMAL_WEIGHT = 0.7, 2.0
# ρ is considered after at least this many steps. It changes by at most the first factor, and at least by the second.
ADMM_BALANCE_STEPS, ADMM_PENALTY_FACTORS = 25, (5.0, 2.0)
# The fewest steps between two looks at the errors, and the steps between two looks at all constraints.
ADMM_LOOK_STEPS = 10
# The projection visits only constraints within this distance of being active. It pays on triangle inequalities.
NEARLY_ACTIVE = 0.05
# It ends when a pass moves by this share of ADMM's last step, or after this many passes.
PROJECTION_ACCURACY, PROJECTION_PASSES = 0.05, 30

# ---- Cutting planes (tightening/)

# A round looks for a cycle from this share of the rows, and at least so many. A search visits so many entries of M.
CYCLE_SOURCE_SHARE, CYCLE_LEAST_SOURCES, CYCLE_SEARCH_ENTRIES = 0.3, 500, 700
# A cycle must be violated by the first. The second is added to each edge's length, which favours short cycles.
CYCLE_VIOLATION, CYCLE_HOP = 0.02, 0.01
# An inequality is dropped once its multiplier is 0, and its estimate is below this share of its penalty.
CYCLE_DEAD = 0.003
# A cycle's penalty is this multiple of its mean weight over its length. This share of it counts as curvature.
CUT_PENALTY, CYCLE_CURVATURE = 1.5, 0.7
# A round's heavy-ball steps: their number, size and friction, and the share of the way that the multipliers move.
CUT_STEPS, CUT_STEP_SIZE, CUT_FRICTION, CUT_RATE = 20, 1.6, 0.2, 0.1
# Between these numbers of rounds, they end when their last third has brought under this share of the whole gain.
CUT_LEAST_ROUNDS, CUT_MOST_ROUNDS, CUT_LEAST_GAIN = 12, 300, 0.002
# The finish takes this share of the steps so far, and at least this many.
CUT_FINISH_SHARE, CUT_FINISH_STEPS = 0.25, 150
# Its friction, and its share of the penalty.
CUT_FINISH_FRICTION, CUT_FINISH_SOFTENING = 0.07, 0.12
# The proof may give up this share of the gain.
CUT_SHIFT_SHARE = 1e-4
# If it gives up this multiple of that, the finish goes on for this factor more steps, up to so many times in all.
CUT_SHIFT_SLACK, CUT_FINISH_GROWTH, CUT_FINISHES = 20, 1.5, 4
# On up to this many rows, one process goes on with triangles and odd cliques on all pairs (_api/cliques.py).
CLIQUE_ROWS = 300
# After the proof, weights are changed by up to this share. V is then rounded so many times, each after so many rounds.
DIVE_PERTURBATION, DIVE_ROUNDINGS, DIVE_ROUNDS = 0.05, 6, 5
# That ends early once a round changes the objective by less than this share of the tolerance.
DIVE_SETTLED = 0.002

# ---- The certificate (certificate/)

# The fewest steps of a filter that are worth a command, or a look at Lanczos's coefficients.
FILTER_MIN_STEPS = 12
# A filter gives up after this multiple of the steps that Chebyshev's polynomial should need.
FILTER_STEP_LIMIT = 3
# The longest command of a filter, in modelled seconds and in exchanges. A stop waits for the command under way.
FILTER_COMMAND_SECONDS, FILTER_COMMAND_EXCHANGES = 0.4, 48
# Lanczos's steps as a share of Chebyshev's, if all rows are private and if all are shared.
LANCZOS_PRIVATE_STEPS, LANCZOS_SHARED_STEPS = 0.35, 0.65
# In one process, Lanczos is expected to need at most this many steps for each sweep that the descent took.
LANCZOS_STEPS_PER_SWEEP = 2
# Lanczos gives up after this many steps for each row. In exact arithmetic, one for each row would be enough.
LANCZOS_STEPS_PER_ROW = 20
# The steps grow by this factor between two estimates of λmin, and between a failure and the last estimate.
LANCZOS_CHECK_GROWTH = 1.3
# Gauss-Seidel preconditioning repays its set-up below this mean degree. On sparse graphs it halves the steps.
PRECONDITIONED_MAX_DEGREE = 200
# The slack matrix's λmin over that of the preconditioned matrix, roughly. Only the estimate of λmin uses this.
PRECONDITIONED_EIGENVALUE_RATIO = 0.35
# Agents factorize their private rows for the filter if less than this share of all rows is shared. It pays on meshes.
THIN_BOUNDARY_SHARE = 0.25
# Agents go through with a factorization that turns out to cost up to this multiple of the filter. Those who can afford
# their share have done it by the time that another gives up. It halves the proof's time on large meshes.
CHOLESKY_OVERRUN = 1.5
# The search for the least δ ends when the δ that is proved is within this factor of the one that is ruled out.
SHIFT_BRACKET_RATIO = 1.3
# That search first moves δ by at most this factor from one trial to the next.
SHIFT_LEAP = 10.0
# It bisects by factorizations if it has time for the first of these numbers. With the second it needs no filter first.
BISECTION_MIN_FACTORIZATIONS, BISECTION_FULL_FACTORIZATIONS = 3, 12
# It bisects by filters on the shared rows if it has time for this many of their steps.
BISECTION_MIN_STEPS = 60
# The share of its time that goes to a first bracket of λmin, before a bisection by factorizations and by filters.
BRACKET_SHARE_FOR_CHOLESKY, BRACKET_SHARE_FOR_FILTER = 0.1, 0.3
# One process runs whole Lanczos steps in the kernel up to this many rows. With more, threads gain more than calls cost.
LANCZOS_UNTHREADED_ROWS = 60_000
# The fewest rows of a Gauss-Seidel sweep that are worth handing to a thread.
PRECONDITIONED_TASK_ROWS = 16384

# ---- The rounding (rounding/, phases/, groups/)
# Work is counted in visits to an entry of M, which take about a nanosecond.

# Simulated annealing. Temperatures are multiples of the mean 2-norm of a row of M.
# The number of sweeps, and the number of exchanges among which several agents divide them.
ANNEALING_SWEEPS, ANNEALING_EXCHANGES = 208, 32
# The first temperature of each replica. The replica at 0 preserves the best hyperplane's cut.
ANNEALING_TEMPERATURES = (0.0, 0.3, 0.38, 0.42, 0.46, 0.5, 0.55, 0.65)
# The last temperature over the first, and the rounds at temperature 0 that follow.
ANNEALING_COOLING, ANNEALING_COLD_ROUNDS = 0.16, 3
# Once a time limit is reached or a stop comes, the annealing is this many times shorter.
ROUNDING_SHORTENING = 8
# The weight of the penalty (u·s)² for a balance. At 1 it just outweighs the gain of putting all rows on one side.
BALANCE_PENALTY = 3.0
# The share of u·s that is added to the balance's multiplier in each round.
BALANCE_MULTIPLIER_STEP = 0.3

# Simulated bifurcation, which replaces the annealing where many edges join two shared rows.
# The number of steps, each of which takes one exchange.
BIFURCATION_STEPS = 72
# The spring constant of row j at the first step and at the last, as a multiple of |y_j|.
BIFURCATION_SPRINGS = (0.9, 0.35)
# The squared time step, as a multiple of 1/(Σ_l |M_jl| + |y_j|). Above 4 the motion is unstable.
BIFURCATION_STEP_SIZE = 3.3
# By the last step, each replica's forces come from its positions times 1 + this, clipped to ±1.
BIFURCATION_SHARPENING = (0, 1, 2, 2, 3, 3, 3, 4)
# The factor on the momenta in each step, which makes up for the energy that the walls absorb.
BIFURCATION_BOOST = 1.02
# The rounds of greedy flips that follow, and for each replica the probability that an improving flip is made.
GREEDY_FLIP_ROUNDS, GREEDY_FLIP_PROBABILITIES = 6, (0.1, 0.25, 0.4, 0.4, 0.4, 0.4, 0.5, 0.5)

# Local search by Kernighan-Lin chains within an agent. It pays on penalty models and where weights span scales.
# A model has barriers if a chain costs less than this share of its first flip.
BARRIER_RATIO = 0.6
# It is also taken to have them if mean(w²)/mean(|w|)² of its weights exceeds this. Gaussian weights give 1.6.
HEAVY_TAIL_RATIO = 6
# The effort without barriers, with barriers and under a balance: passes over M, and the least and the most work.
SEARCH_EFFORTS = {"plain": (60, 1e6, 1e8), "barriers": (3000, 1e7, 3e8), "balanced": (1200, 1e7, 1e9)}
# On at most this many rows, luck matters and effort does not. Spins always get a search, and groups a second trial.
ROUNDING_FEW_ROWS = 500
# Without heavy tails, no search follows if so many other replicas have the best spins too. It pays on small models.
AGREEING_REPLICAS = 4
# The ranges from which a cycle draws its passes over M, on the rows and on each level of clusters.
CYCLE_PASSES, CLUSTER_CYCLE_PASSES = (50, 3000), (3, 40)
# A cycle draws one of these as the number of flips without gain after which its chains end.
CHAIN_PATIENCES = (0, 2, 8, 8, 32)
# With fewer entries in a mean row than the first, some cycles take the second, to move a defect round a whole ring.
THIN_ROW_ENTRIES, THIN_CHAIN_PATIENCE = 8, 1024
# A cycle starts at a temperature of half a quantile of its chains' costs, which it draws from this range.
CYCLE_QUANTILES = (0.08, 0.4)
# The share of cycles that draw any quantile, and also the share of those on thin rows that take the long patience.
CYCLE_EXPLORATION = 0.2
# A cycle's last temperature over its first.
CYCLE_COOLING = 0.08
# Clusters are used below this density of M. Coarsening ends at this many rows, and sizes grow by this factor a level.
CLUSTER_DENSITY, COARSEST_ROWS, CLUSTER_GROWTH = 0.1, 24, 3
# Under constraints: the number of searches, a broken constraint's first penalty in mean rows of M, and its growth.
SEARCH_PENALTY_ROUNDS, SEARCH_FIRST_PENALTY, SEARCH_PENALTY_GROWTH = 24, 0.25, 1.6
# With more than this many constraints for each row, one search stands for this many.
SEARCH_MANY_CONSTRAINTS, SEARCH_PENALTY_STRIDE = 10, 6

# Annealing by ejection chains, under linear rows. It is tuned on knapsacks, assignments, tours and portfolios.
# The effort: passes over M and the rows, and the least and the most work.
LINEAR_EFFORT = 10_000, 1e8, 1e9
# The ranges from which a cycle draws its share of that effort, and the quantile that sets its temperature.
LINEAR_CYCLE_SHARES, LINEAR_QUANTILES = (0.01, 0.2), (0.02, 0.5)
# The most flips in a chain. A swap in a permutation takes four.
LINEAR_CHAIN_FLIPS = 16

# Perturbations, which are chains of flips across agents. They pay on penalty models and under constraints.
# Above this many rows, a few hundred single flips make no difference.
PERTURBATION_MAX_ROWS = 100_000
# The number of chains that run side by side is this over the number of rows, but between 8 and 64.
PERTURBATION_SPINS = 8192
# The flips in one command, of three trips each. A command that only tests for barriers or restores a balance has half.
PERTURBATION_STEPS = 20
# The most commands in all, and the most in a row without gain.
PERTURBATION_COMMANDS, PERTURBATION_IDLE_COMMANDS = 12, 4
# The commands go on only while at least this share of the chains pass a barrier.
PERTURBATION_MIN_SUCCESS = 0.3
# The mean number of random flips that start a chain, and the number of flips without gain that end it.
PERTURBATION_FLIPS, PERTURBATION_PATIENCE = 1.5, 7
# The share of all rows that an agent may flip at once at first, and the divisor of that after each overshoot.
PERTURBATION_BATCH, PERTURBATION_BATCH_DIVISOR = 0.02, 3
# The temperature for accepting a worse assignment is this share of this quantile of the costs of so many last chains.
PERTURBATION_TEMPERATURE, PERTURBATION_QUANTILE, PERTURBATION_HISTORY = 0.3, 0.1, 256
# The probability that a chain starts from the best assignment of all chains, in place of its own.
PERTURBATION_REJOINING = 0.1

# The extra search of `--polish`.
# The share of the time that goes to the method that suits the model: chains if it has barriers, or else annealing.
POLISH_MAIN_SHARE = 0.9
# The range of the heated replicas' first temperatures, and the private sweeps for each exchange between agents.
POLISH_TEMPERATURES, POLISH_SWEEPS_PER_EXCHANGE = (0.35, 0.55), 3

# Rounding to phases and to groups.
# The sweeps in one command. Between two commands the coordinator looks at the objective and the limits.
TRIAL_COMMAND_SWEEPS = 16
# The sweeps in which the other columns fade, and the share that they lose in the first and in the last of these.
PHASE_FADING_SWEEPS, PHASE_FADING_RATES = 48, (0.02, 0.5)
# The over-relaxation ω while they fade, and the heavy ball's step size. Both must be below 2.
PHASE_STEP_SIZE = 1.8
# The plain Gauss-Seidel sweeps on the one column that is left, which are all that a dense problem needs.
PHASE_PLAIN_SWEEPS = 3
# The most commands of descent after that, if the relaxation's objective is out of reach and if it is within reach.
PHASE_DESCENT_COMMANDS = (12, 200)
# The descent has converged once a command gains less than this share of the tolerance.
PHASE_CONVERGENCE = 1e-3
# The most trials in one process, and the most entries of M that they may have together if there are several.
PHASE_TRIALS, PHASE_TRIAL_ENTRIES = 8, 200_000
# The steps of descent on memberships that start from V, and on those that start from the groups which these gave.
MEMBERSHIP_STEPS = (48, 32)
# The memberships are raised to the power 1 + this, at the first step and at the last.
MEMBERSHIP_SHARPENING = (0.01, 0.3)
# The heavy ball's momentum, and the share of Σ_l |M_jl| that stands for the curvature, of which half is a bound.
MEMBERSHIP_MOMENTUM, MEMBERSHIP_CURVATURE = 0.85, 0.55
# The noise in the starting memberships, for rows of length 1. It separates vertices that V has put in one place.
MEMBERSHIP_NOISE = 0.3
# A row's strongest starting membership is at least this, before the row is normalized.
MEMBERSHIP_START_FLOOR = 0.1
# The columns for each √n, about the most groups that a network has, and their least, usual most and most number.
MEMBERSHIP_COLUMNS_PER_ROOT, MEMBERSHIP_COLUMN_LIMITS = 3, (16, 128, 512)
# The rounds of moves, and the share of the rows that would gain that move in each. If all did, neighbours would swap.
GROUP_MOVE_ROUNDS, GROUP_MOVING_SHARE = 5, 0.5
# The passes of merging groups and moving rows, and the empty groups that each offers to rows that are better alone.
GROUP_PASSES, SPARE_GROUPS = 2, 4
