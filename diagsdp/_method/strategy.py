"""The variants of the method are chosen here, once an epoch. Only this file and `compat/` read daemons' features.

The variants for special problems are imported where they are chosen, so that a plain problem starts sooner.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.record import record
from diagsdp._base.settings import TIGHTEN_NEEDS_SPINS, Settings
from diagsdp._method import costs, tuning
from diagsdp._method.answer.coordinator import BestBound
from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.certificate.filters import LanczosFilter
from diagsdp._method.compat.certificate import ChebyshevFilter, LastBoundOnly
from diagsdp._method.compat.descent import DampedByAge, damping_by_age_pays
from diagsdp._method.compat.rounding import FirstReleaseRounding
from diagsdp._method.descent import ranks
from diagsdp._method.descent.coordinator import (
    Descent,
    HeavyBallDescent,
    PaperAsynchronous,
    RunningAhead,
    SweepsThenHeavyBall,
    Synchronous,
)
from diagsdp._method.features import Feature, MissingFeature
from diagsdp._method.ledger import Ledger, log
from diagsdp._method.messages.commands import Commands
from diagsdp._method.plan import Order, Pace, Plan
from diagsdp._method.rounding.coordinator import Rounding, SpinRounding
from diagsdp._method.setup.commands import Arranged
from diagsdp._method.setup.coordinator import set_up
from diagsdp._method.topology import Topology

if TYPE_CHECKING:
    from diagsdp._method.tightening.coordinator import Tightening


@record
class Job:
    settings: Settings
    topology: Topology
    problem: str
    maximize: bool
    features: frozenset[Feature]  # what every daemon can do
    recalled: Mapping[str, Any]  # what an earlier epoch of the job left


@record
class Strategy:
    descent: Descent
    certifier: Certifier
    rounding: Rounding
    tightening: Tightening | None
    best: BestBound
    most_rank: int
    safe_rank: int  # from this rank on, a local minimum is generically global
    fits_rank_to_graph: bool  # early in the run, the rank is set from the graph's shape
    rounds_beside_proof: bool  # the rounding starts beside a proof, so that their packets share trips
    interior_seconds: float  # the modelled cost of the interior-point method; infinite where it cannot be used
    admm_at: float  # the modelled seconds of sweeps after which ADMM takes over; infinite where it is not used
    most_sweeps: int
    rebalances_from: float  # the sweep from which a proof's shift is spread unevenly; infinite if it never is
    safety_factor: float  # on the estimates that call for a proof, before any has failed
    why_in_step: str | None  # why no agent can run ahead, if DAA was asked for


def choose_strategy(job: Job, ledger: Ledger) -> Commands[Strategy]:
    """Set the agents up, and pick a variant of each stage."""
    settings, features = job.settings, job.features
    plan = yield from _plan(job)
    scale, is_recent = plan.scale, Feature.FINISHING in features  # No daemon is of release 0.1.0.
    equations = scale.vertices + plan.constraints
    most_rank = ranks.most_rank(settings, equations, scale.complex)
    safe_rank = ranks.paper_rank(equations, scale.complex)
    # Whoever asks for the paper's step or for a low rank wants to see what those do, so nothing takes over from them.
    has_interior = is_recent and plan.alone and settings.step == "auto" and most_rank >= safe_rank
    is_small = not plan.alone and scale.vertices < costs.MOST_INTERIOR_ROWS / 2
    kind, obstacle = _descent_for(plan, job)
    descent = kind(settings, plan, job.recalled, ledger.on_step, ledger.halted)
    if obstacle:
        log.debug("no agent can run ahead, because %s", obstacle)
    log.debug("descending by %s, from rank %d of at most %d", descent.description, plan.rank, most_rank)
    ledger.descent = descent
    interior_seconds = costs.interior_seconds(plan, settings.tol) if has_interior else math.inf
    has_admm = has_interior and Feature.SPLITTING in features and settings.rank == "auto"
    may_rebalance = Feature.REBALANCING in features and not scale.constrained
    certifier, rounding = _certifier_for(plan, features, ledger), _rounding_for(plan, job, ledger)
    return Strategy(
        descent=descent,
        certifier=certifier,
        rounding=rounding,
        tightening=_tightening(descent, certifier, rounding, ledger) if settings.tighten else None,
        best=(BestBound if is_recent else LastBoundOnly)(scale, ledger),
        most_rank=most_rank,
        safe_rank=safe_rank,
        fits_rank_to_graph=is_recent and settings.rank == "auto" and scale.vertices >= tuning.SHAPE_VERTICES,
        rounds_beside_proof=Feature.UNORDERED in features and not plan.alone,
        interior_seconds=interior_seconds,
        admm_at=_admm_at(plan, interior_seconds) if has_admm else math.inf,
        most_sweeps=tuning.MOST_SWEEPS_IF_SMALL if is_small else tuning.MOST_SWEEPS,
        rebalances_from=tuning.REBALANCING_SWEEPS if may_rebalance else math.inf,
        safety_factor=_safety_factor_for(plan.pace, certifier, settings.tol),
        why_in_step=obstacle,
    )


def _plan(job: Job) -> Commands[Plan]:
    settings, unordered = job.settings, Feature.UNORDERED in job.features
    if job.problem == "communities":
        from diagsdp._method.groups.coordinator import weigh_network

        _require(job, Feature.COMMUNITIES)
        yield from weigh_network(settings)
    holders = max((len(group.holders) for group in job.topology.groups), default=0)
    holders *= Feature.MOST_HOLDERS in job.features
    plan, arranged, phases = yield from set_up(settings, job.topology, job.maximize, job.recalled, unordered, holders)
    if plan.scale.complex:
        _require(job, Feature.COMPLEX)
    settings.check_for(job.problem, plan.scale.vertices)
    if settings.tighten:
        _require(job, Feature.TIGHTENING)
        if plan.scale.complex:
            raise InputError(TIGHTEN_NEEDS_SPINS.format("complex"))
    if plan.links and unordered and settings.step != "paper":
        plan = replace(plan, pace=_pace_for(plan, arranged, phases))
    if plan.constraints or settings.balance or settings.cardinality is not None:
        from diagsdp._method.constraints.coordinator import pose

        _require(job, Feature.CONSTRAINTS)
        if settings.cardinality is not None and job.problem == "maxcut":
            _require(job, Feature.UNEQUAL_SIDES)
        plan = yield from pose(settings, plan, job.problem)
    return plan


def _pace_for(plan: Plan, arranged: Arranged, phases: int) -> Pace:
    """`phases` is the number of exchanges that a sweep in the exact order takes."""
    elsewhere, unordered = np.array([arranged.elsewhere, arranged.unordered], float) / (arranged.mass or 1.0)
    log.debug("owners lack %.2g of the weight, and %.2g is on edges whose ends move at once", elsewhere, unordered)
    if unordered < tuning.LITTLE_UNORDERED:
        # A rank-one term joins every row to every agent, so no boundary is thin.
        is_thin = elsewhere < tuning.THIN_BOUNDARY and not plan.rank_one
        is_thin = is_thin and plan.shared < tuning.MANY_SHARED_ROWS * plan.scale.vertices
        is_large = max(plan.scale.sizes) >= tuning.COMPUTE_BOUND_ROWS
        private_sweeps = tuning.PRIVATE_SWEEPS if is_thin and not is_large else 1
        return Pace(Order.DAMPED, private_sweeps, not is_large, is_large, float(elsewhere))
    # An ordered sweep does the work of two heavy-ball steps, so it is worth up to two exchanges.
    is_cheap = not arranged.stale and phases + plan.rank_one <= 2
    return Pace(Order.EXACT if is_cheap else Order.MOMENTUM, latency_bound=True, boundary=float(elsewhere))


def _descent_for(plan: Plan, job: Job) -> tuple[type[Descent], str | None]:
    """The variant, and if DAA was asked for but takes DSA's steps, the reason."""
    settings = job.settings
    if settings.algorithm != "daa" or not (plan.links or settings.step == "paper"):
        return _lock_step_for(plan, job), None
    if plan.scale.constrained:
        return _lock_step_for(plan, job), "the multipliers of further constraints have to move in step"
    if settings.step == "paper":
        return PaperAsynchronous, None
    if Feature.RUNNING_AHEAD not in job.features:
        if damping_by_age_pays(plan, settings):
            return DampedByAge, None
        return _lock_step_for(plan, job), "some daemon is of release 0.2.0, and needs an upgrade for that"
    obstacle = _obstacle_to_running_ahead(plan, job.topology, settings.staleness)
    return _lock_step_for(plan, job) if obstacle else RunningAhead, obstacle


def _obstacle_to_running_ahead(plan: Plan, topology: Topology, staleness: int | None) -> str | None:
    if plan.rank_one:
        return "each sweep needs a sum over all agents"
    if plan.pace.order is not Order.DAMPED or plan.pace.boundary >= tuning.THICK_BOUNDARY:
        return f"the boundary has {plan.pace.boundary:.0%} of the weight, and too many rows lie on it"
    if staleness == 1 < plan.pace.private_sweeps:
        return f"`staleness` is 1, and an iteration has {plan.pace.private_sweeps} sweeps"
    holders = {holder for group in topology.groups if len(group.holders) > 2 for holder in group.holders}
    if plan.masked and len(holders) > tuning.MOST_MASKED_AGENTS * len(topology.names):
        return f"{len(holders)} of {len(topology.names)} agents hold masked rows, which have to stay in step"
    return None


def _lock_step_for(plan: Plan, job: Job) -> type[Descent]:
    if plan.scale.constrained:
        from diagsdp._method.constraints.coordinator import ConstrainedDescent

        return ConstrainedDescent
    # A row of one column has no tangent along which the heavy ball could move it.
    if job.settings.step != "auto" or plan.rank == 1 or Feature.UNORDERED not in job.features:
        return Synchronous
    return HeavyBallDescent if plan.pace.order is Order.MOMENTUM else SweepsThenHeavyBall


def _admm_at(plan: Plan, interior_seconds: float) -> float:
    """ADMM is for more constraints than the interior-point method can afford. It alone can keep to a face."""
    scale, seconds = plan.scale, tuning.ADMM_USUAL_STEPS * costs.admm_step(plan)
    if not scale.terms or scale.vertices >= costs.MOST_ADMM_ROWS:
        return math.inf
    if plan.has_face or (plan.imbalance == 0 and not plan.target and not scale.complex):
        return 0.0
    if (plan.imbalance == 0 and not plan.target) or seconds >= interior_seconds:
        return math.inf
    is_dense = scale.terms >= tuning.ADMM_DENSITY * scale.vertices**2
    return 0.0 if is_dense or seconds < tuning.ADMM_QUICK_SECONDS else tuning.INTERIOR_SHARE * seconds


def _safety_factor_for(pace: Pace, certifier: Certifier, tol: float) -> float:
    if pace.order is Order.MOMENTUM:
        return 1.0 if certifier.expects_cholesky(tol) else tuning.SAFETY_WITH_MOMENTUM
    return tuning.SAFETY_ACROSS if pace.latency_bound else 1.0


def _certifier_for(plan: Plan, features: frozenset[Feature], ledger: Ledger) -> Certifier:
    has_lanczos = Feature.BOUNDARY in features and (plan.alone or Feature.UNORDERED in features)
    return Certifier(plan, (LanczosFilter if has_lanczos else ChebyshevFilter)(plan, ledger.next_attempt))


def _rounding_for(plan: Plan, job: Job, ledger: Ledger) -> Rounding:
    settings, features = job.settings, job.features
    if job.problem == "communities":
        from diagsdp._method.groups.coordinator import GroupRounding

        return GroupRounding(plan, settings, ledger)
    if plan.scale.complex:
        from diagsdp._method.phases.coordinator import PhaseRounding

        return PhaseRounding(plan, settings, ledger)
    is_current = Feature.BIFURCATION in features and (plan.alone or Feature.UNORDERED in features)
    return (SpinRounding if is_current else FirstReleaseRounding)(plan, settings, ledger)


def _tightening(descent: Descent, certifier: Certifier, rounding: Rounding, ledger: Ledger) -> Tightening:
    from diagsdp._method.tightening.coordinator import Tightening

    return Tightening(descent, certifier, cast("SpinRounding", rounding), ledger)


def _require(job: Job, feature: Feature) -> None:
    if feature not in job.features:
        raise MissingFeature(feature)
