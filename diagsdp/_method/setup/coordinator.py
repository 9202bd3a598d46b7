"""The coordinator's start of an epoch: the job's scale, the order of the owners and the first rows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from diagsdp._base.errors import InputError, ProtocolError
from diagsdp._base.settings import Settings
from diagsdp._method import costs
from diagsdp._method.descent import ranks
from diagsdp._method.messages.base import shaped
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Plan, Scale
from diagsdp._method.setup.commands import Arrange, Arranged, Begin, Survey
from diagsdp._method.topology import Topology, colour_table

_FLOOR = 0.3  # D_j is Σ_l |M_jl| plus this share of its mean, so that rows of little weight cannot spoil the bound.


def set_up(
    settings: Settings,
    topology: Topology,
    maximize: bool,
    recalled: Mapping[str, Any],
    unordered: bool,
    holders: int,
) -> Commands[tuple[Plan, Arranged, int]]:
    """Returns the plan, the agents' figures on the split, and the exchanges that a sweep in the exact order takes."""
    agents, paper = len(topology.names), settings.step == "paper"
    survey = yield from ask(Survey(lipschitz=paper and settings.algorithm == "daa"))
    vertices = int(sum(survey.vertices) if survey.owned is None else survey.owned)
    masked = survey.owned is not None and not survey.trusted
    weights, masses = shaped(np.array(survey.rank_one), agents, 2).T.tolist()
    if len(set(weights)) > 1:
        raise InputError("the agents' matrices are not parts of one problem. Give them the folders of one split.")
    sigma, rank_one_mass = weights[0], survey.rank_one_mass or math.fsum(masses)
    mean_mass = (survey.mass + abs(sigma) * rank_one_mass**2) / (vertices + 1) or 1.0
    unit = 2.0 ** round(math.log2(mean_mass))

    is_complex = bool(survey.complex)
    rank = ranks.first_rank(settings, vertices, is_complex, max(int(survey.rank), int(recalled.get("rank", 0))))
    double = paper or bool(recalled.get("double"))
    parents, cost = plan_elimination(topology, agents == 1 or (bool(survey.trusted) and not sigma and not is_complex))
    seed = None if settings.seed is None else int(settings.seed)
    floor, colours = _FLOOR * mean_mass / unit, colour_owners(survey.conflicts, agents)
    yield Begin(
        *(unit, floor, rank_one_mass, rank, double, seed, colours, parents),
        exact=paper,
        complex=is_complex,
        unordered=unordered,
        masks=masked,
        vertices=vertices,
        diagonal_mass=survey.diagonal_mass or 0.0,
        constrained=bool(survey.constraints or settings.tighten),
        most_holders=holders if masked else 0,
    )
    arranged = yield from ask(Arrange())

    sign = -1.0 if maximize else 1.0
    scale = Scale(
        sign=sign,
        vertices=vertices,
        entries=tuple(entries + (survey.pooled_entries or 0.0) / agents for entries in survey.entries),
        sizes=survey.vertices,
        edges=int(survey.edges),
        weight=survey.weight,
        constant=survey.constant + sign * float(settings.offset),
        diagonal=survey.diagonal,
        unit=unit,
        mass=arranged.mass,
        trace=arranged.trace or floor,
        complex=is_complex,
        exact=not arranged.stale and (agents == 1 or not sigma),
    )
    sparse_lipschitz = survey.lipschitz or survey.lipschitz_sum or arranged.lipschitz or 0.0
    lipschitz = (sparse_lipschitz + 2 * abs(sigma) * rank_one_mass**2) / unit
    pairs = {(group.owner, holder) for group in topology.groups for holder in group.holders[1:]}
    links = len(pairs) + (agents - 1) * bool(sigma)
    plan = Plan(
        scale,
        rank,
        double,
        lipschitz,
        links,
        cost,
        int(survey.constraints or 0),
        rank_one=bool(sigma),
        masked=masked,
        shared=sum(group.size for group in topology.groups),
    )
    # Sorted, each colour's last pair has its most slots.
    most_slots = dict(sorted(zip(colours, arranged.slots or (1,) * agents, strict=True)))
    return plan, arranged, int(sum(most_slots.values()))


def colour_owners(conflicts: tuple[float, ...], agents: int) -> tuple[int, ...]:
    """A colour for each owner, so that no edge joins shared rows of one colour. Those can be updated at once."""
    if not conflicts:
        return (0,) * agents
    pairs, touches = np.array(conflicts), np.zeros((agents, agents), bool)
    if len(pairs) % 2 or not ((pairs >= 0) & (pairs < agents)).all():
        raise ProtocolError("an agent named owners that do not exist. Run the same release on every host.")
    first, second = pairs.astype(int).reshape(-1, 2).T
    touches[first, second] = touches[second, first] = True
    return tuple(colour_table(touches).tolist())


def plan_elimination(topology: Topology, allowed: bool) -> tuple[tuple[int, ...], float]:
    """Plan a Cholesky factorization across agents. The last agent goes first, and each eliminates what it owns.

    Returns where each sends its Schur complement, or −1, and the modelled seconds, which are infinite if it cannot be.
    """
    agents = len(topology.names)
    impossible = (-1,) * agents, math.inf
    if not allowed:
        return impossible
    fronts = [{group.number for group in seat.groups} for seat in topology.seats]
    parents, cost = [-1] * agents, 0.0
    for agent in reversed(range(agents)):
        front = [topology.groups[number] for number in fronts[agent]]
        rows = sum(group.size for group in front)
        if rows > costs.MOST_DENSE_ROWS:
            return impossible
        cost += costs.dense_factor(rows) * any(group.owner == agent for group in front)
        if passed := [group for group in front if group.owner != agent]:
            parents[agent] = max(group.owner for group in passed)
            fronts[parents[agent]].update(group.number for group in passed)
            cost += costs.schur_message(sum(group.size for group in passed))
    return tuple(parents), cost
