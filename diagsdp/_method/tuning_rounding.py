"""What may be tuned in the rounding. Work is counted in visits to an entry of M, which take about a nanosecond."""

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
