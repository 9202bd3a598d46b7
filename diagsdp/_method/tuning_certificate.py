"""What may be tuned in the certificate. No value here can make a bound false."""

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
