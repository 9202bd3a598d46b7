"""The search's decisions, as pure functions of what has been measured.

All sizes here are shifts: the δ in M − Diag(y) + δD ⪰ 0. The *goal* is the δ that the tolerance allows.
"""

import math
from dataclasses import replace
from enum import Enum, auto

from diagsdp._base.record import record

READY = 0.7  # a proof is tried when the estimate is this share of the goal; nearer to the goal, it costs more steps
NARROWEST_SINGLE = 5e-7  # the least goal that float32 rows are trusted to reach
NEARLY_THERE = 1e-5  # for a narrower goal, float32 is kept until the descent's guess is this small
NOISE = {False: 1e-11, True: 1e-26}  # by `double`: a fall in one sweep, as a δ, that rounding alone could cause
HIDDEN_DEPTH = 1.2  # where V uses all its columns alike, its span shows less than half of the lowest eigenvalue
DISTANT_CAUTION = 2.8  # between parties a failed proof costs hundreds of trips, and further sweeps few
DOUBT = 1.35  # and then the estimate is rough, while a proof near its goal is dear
GUESS_SHARE = 0.7  # the depth is seldom less than this share of the descent's guess
QUICK_PACE = 6  # where the objective falls geometrically, the depth is at least this many times the guess
QUICK_MARGIN = 16  # and seldom more than this
MOST_PACE_STEP = 16  # one comparison may raise the pace this much, so that an outlier does not put off all proofs
STUCK = 0.75  # a flaw that keeps this share of its depth from one proof to the next is not being swept away
FULL, IN_USE = 0.15, 0.005  # V's weakest direction against its mean: all columns carry weight, or none is idle
CRAMPED_SURPRISE = 8  # a flaw this much deeper than estimated lies outside V's span
TRAPPED_SURPRISE = 300  # and at this much, V is in a false minimum
FEW_FAILURES, MOST_FAILURES = 3, 10  # proofs that may fail at one rank: if V has stopped moving, and at all
LEAST_CAUTION_STEP, MOST_CAUTION_STEP = 1.5, 6  # by which a failed proof makes the next one wait
SOONEST_RETRY, LATEST_RETRY = 1.25, 1.8  # after a failure, a proof is due at between these multiples of the sweeps
NEAR_MISS = 2.2  # a depth, over the goal, that calls only for a few more sweeps
RETRY_SWEEPS = 30  # and these more, for a failure that came early
GAUGE_SWEEPS, GAUGE_FULLNESS = 8, 0.2  # by then, a problem with a planted solution has left columns nearly idle
NOISY_VERTICES = 25_000  # among so many rows some always ring, and calming them pays even before a first proof
FIRST_CHECK, NOTICED_SECONDS = 512, 0.5  # sweeps; a run that is shorter than this waits eight times as many
FIRST_WATCHED_CHECK, WATCHED_SECONDS = 64, 8.0  # in a run as long as this, someone may be waiting to see a gap
LATE_FULL, FAR = 0.05, 2  # at a check: the fullness, and the estimate over the goal, from which columns are added
TREND_CHECKS = 2  # doublings over which the gain is judged, as one alone is noisy
PATIENCE, MOST_SWEEPS = 65_536, 2**21  # no trend is judged before the first; none may lead beyond the second
SMALL_PATIENCE, SMALL_MOST_SWEEPS = 2048, 2**15
SWEEPS_SHARE = 0.3  # of the interior-point method's cost
USEFUL_EXCHANGES, MOST_RESERVE = 200, 0.55  # steps of a filter that give a fair bound; their most of a time limit


@record
class Check:
    iteration: int
    shortfall: float  # the δ that was proved, or the depth if that is known


@record
class Lessons:
    """What the estimates and the failed proofs at this rank have taught."""

    pace: float = 1.0  # the measured estimate over the descent's free guess: it tells when to measure again
    caution: float = 1.0  # the depth that proofs found over the measured estimate
    depths: tuple[float, ...] = ()  # the δ that each failed proof would have needed; 0 if it could not tell
    retry_at: float = math.inf  # the sweep at which a proof is due whatever the estimate, which misses local flaws
    least_caution: float = 1.0
    rings: bool = False  # a failure may have come from rows that ring, so the next proof calms them thoroughly

    @classmethod
    def first(cls, distant: bool) -> "Lessons":
        return cls(least_caution=DISTANT_CAUTION if distant else 1.0).at_new_rank()

    def at_new_rank(self) -> "Lessons":
        return Lessons(self.pace, self.least_caution, least_caution=self.least_caution)


@record
class Failure:
    """The circumstances of a failed proof."""

    depth: float
    goal: float
    surprise: float  # the depth, or at least the goal, over the estimate
    fullness: float
    at_rest: bool
    iteration: int
    can_grow: bool
    low_rank: bool  # only a rank p with p(p + 1)/2 ≤ n can have false minima
    exact: bool = False  # factorizations have measured the depth. A filter stops at the first flaw that it sees


class Remedy(Enum):
    SWEEP = auto()
    GROW = auto()
    GIVE_UP = auto()


def is_at_rest(fall: float, double: bool) -> bool:
    return fall <= NOISE[double]


def needs_double(goal: float, guess: float, at_rest: bool) -> bool:
    return at_rest or (goal < NARROWEST_SINGLE and guess < NEARLY_THERE)


def worth_estimating(lessons: Lessons, guess: float, goal: float, quick: bool = False) -> bool:
    pace = max(lessons.pace, QUICK_PACE) if quick else lessons.pace
    return lessons.caution * pace * GUESS_SHARE * guess <= READY * goal


def guessed_depth(guess: float, quick: bool) -> float:
    """With a margin, for a problem so light that an estimate would cost more than the sweeps that it can save."""
    return guess * (QUICK_MARGIN if quick else 1)


def estimate_depth(ritz: float, fullness: float, guess: float) -> float:
    """Where V has idle columns, its span holds the lowest eigenvector, and the Ritz value is nearly exact."""
    if not ritz:
        return guess
    estimate = max(ritz * (1 + HIDDEN_DEPTH * fullness), GUESS_SHARE * guess)
    return DOUBT * estimate if fullness > IN_USE else estimate


def worth_proving(lessons: Lessons, estimate: float, goal: float) -> bool:
    return lessons.caution * estimate <= READY * goal


def after_estimate(lessons: Lessons, estimate: float, guess: float) -> Lessons:
    return replace(lessons, pace=max(1.0, min(estimate / (GUESS_SHARE * guess), MOST_PACE_STEP * lessons.pace)))


def after_failure(lessons: Lessons, failure: Failure) -> tuple[Remedy, Lessons]:
    """Add columns if V is cramped. Else sweep for longer, or give up if that cannot help."""
    depths = (*lessons.depths, failure.depth)
    count = len(depths)
    stuck = count >= 2 and failure.depth > STUCK * depths[-2] if failure.depth else count >= FEW_FAILURES
    cramped = (failure.fullness > FULL and failure.surprise > CRAMPED_SURPRISE) or (failure.fullness > IN_USE and stuck)
    trapped = failure.low_rank and failure.depth and stuck and failure.surprise > TRAPPED_SURPRISE
    if failure.can_grow and (cramped or failure.at_rest or count >= MOST_FAILURES // 2):
        return Remedy.GROW, lessons.at_new_rank()
    if count >= (FEW_FAILURES if failure.at_rest or trapped else MOST_FAILURES):
        return Remedy.GIVE_UP, lessons
    # A proof that the estimate did not call for has not shown the estimate to be wrong.
    caution = lessons.caution
    if failure.surprise > caution:
        caution = max(LEAST_CAUTION_STEP * caution, min(failure.surprise, MOST_CAUTION_STEP * caution))
    if failure.exact and count == 1 and 0 < failure.depth < NEAR_MISS * failure.goal:  # it then falls as 1/k³
        retry_at = (failure.depth / failure.goal / READY) ** (1 / 3) * failure.iteration
        return Remedy.SWEEP, replace(lessons, caution=caution, depths=depths, retry_at=retry_at)
    # The depth falls at least as 1/k², and may be greater than it seems.
    growth = math.sqrt(failure.depth / failure.goal / READY) if failure.depth else LATEST_RETRY
    retry_at = min(max(growth, SOONEST_RETRY), LATEST_RETRY) * failure.iteration + RETRY_SWEEPS
    return Remedy.SWEEP, replace(lessons, caution=caution, depths=depths, retry_at=retry_at, rings=True)


def is_check_due(checks: tuple[Check, ...], iteration: int, seconds: float) -> bool:
    """A bound is proved whenever the sweeps have doubled, whatever the estimate says. Most runs end sooner."""
    if checks:
        return iteration >= 2 * checks[-1].iteration
    if seconds >= WATCHED_SECONDS:
        return iteration >= FIRST_WATCHED_CHECK
    return iteration >= (FIRST_CHECK if seconds >= NOTICED_SECONDS else 8 * FIRST_CHECK)


def check_calls_for_proof(depth: float, goal: float, guess: float, affordable: bool) -> bool:
    """Yes if the check saw nothing in the way, or a flaw so deep that the sweeps will not mend it and columns may."""
    return affordable if depth <= goal else depth > CRAMPED_SURPRISE * guess


def is_held_back_by_rank(iteration: int, fullness: float, estimate: float, goal: float) -> bool:
    """Late in a run, a V that still uses all its columns gains more from further ones than they cost."""
    return iteration >= FIRST_CHECK and fullness > LATE_FULL and estimate > FAR * goal


def is_crawling(checks: tuple[Check, ...], goal: float, small: bool) -> bool:
    """Whether the latest doublings of the sweeps have gained so little that the goal is out of reach.

    `small` is for a problem that the interior-point method would solve in one process, where waiting is a waste.
    """
    doublings = math.log2((SMALL_MOST_SWEEPS if small else MOST_SWEEPS) / max(checks[-1].iteration, 1))
    if doublings <= 0:  # first, since a restart loses the trend and keeps the count
        return True
    if len(checks) <= TREND_CHECKS or checks[-1].iteration < (SMALL_PATIENCE if small else PATIENCE):
        return False
    before = min(check.shortfall for check in checks[:-TREND_CHECKS])
    now = min(check.shortfall for check in checks)
    gain = math.log(before / now) / TREND_CHECKS
    return now > goal * math.exp(gain * doublings)


def worth_finishing(swept_seconds: float, interior_seconds: float) -> bool:
    """Nobody knows how long the sweeps will take, so they get a share of what the sure method costs."""
    return swept_seconds >= SWEEPS_SHARE * interior_seconds


def reserve_for_bound(time_limit: float, exchange_seconds: float, grace: float) -> float:
    """Over slow links a useful bound takes longer than the grace after a limit, so the sweeps must end sooner."""
    return min(MOST_RESERVE * time_limit, max(0.0, USEFUL_EXCHANGES * exchange_seconds - grace))
