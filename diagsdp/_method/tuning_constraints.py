"""What may be tuned in the augmented Lagrangian and in the interior-point method."""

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
# The fewest steps in a window over which the primal residual is watched for cycling.
CYCLE_WINDOW = 48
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
