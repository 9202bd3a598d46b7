"""Community detection: groups of high modularity, and a bound on what any grouping can reach."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np

from diagsdp._api.notes import Notes
from diagsdp._api.run import run, with_read_time
from diagsdp._api.solvers import Options, run_arguments
from diagsdp._applications.networks.modularity import Network, renumbered
from diagsdp._applications.networks.splitting import Splitter
from diagsdp._base.arrays import Floats
from diagsdp._base.errors import RunError
from diagsdp._base.outcome import Progress, Result
from diagsdp._base.settings import Settings
from diagsdp._base.text import Note, no_note
from diagsdp._inputs.objects import as_instance
from diagsdp._method.answer.optimality import allowed_distance
from diagsdp._problems.instance import Instance
from diagsdp._problems.modularity import Modularity, check_total, network_part, normalized
from diagsdp._problems.names import DUPLICATE_RULES, check_choice

_ROUNDING = 1e-12  # of a modularity, whose terms add up to at most 1 + resolution in size


@dataclass(frozen=True, eq=False)
class Communities(Result):
    """A `Result` whose `assignment` numbers the groups from 0, largest first, and whose `value` is their modularity.

    `gap` and `status` are about the relaxation: they do not say that the groups are the best.

    Attributes:
        groups: The number of groups.
        bound_covers: The kind of grouping for which `bound` holds. None of that kind has a higher modularity.
        two_group_bound: No split in two has a higher modularity than this.
        resolution: The resolution that was used.
    """

    groups: int
    bound_covers: str
    two_group_bound: float
    resolution: float = 1.0


def communities(
    graph: object,
    *,
    groups: int | Literal["auto"] = "auto",
    resolution: float = 1.0,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Communities:
    """Find groups of high modularity in a graph with no negative weights.

    The options apply to the relaxation, which gives the bound and the first split in two. Further splits and the
    refinement run in this process.

    Args:
        graph: Any graph that `maxcut` takes. It is read as undirected, and self loops count as in networkx.
        groups: The exact number of groups, from 2 up, or "auto" for as many as is best.
        resolution: As in networkx: a value above 1 favours smaller groups.
        duplicates: How to merge a pair that has several weights: sum, mean, max or first. By default it is refused.
        weight: The name of the column or edge attribute that holds the weights.
        **options: The options of [`maxcut`][diagsdp.maxcut], except those that change the problem, such as `offset` and
            `balance`.
    """
    started = time.perf_counter()
    check_choice("duplicates", duplicates, DUPLICATE_RULES)
    instance = as_instance(graph, weight=weight)
    instance = replace(instance, duplicates=duplicates or instance.duplicates)
    given = run_arguments(options, instance.ids)
    given = replace(given, settings=replace(given.settings, groups=groups, resolution=resolution))
    notes = Notes()
    seconds = time.perf_counter() - started
    return notes.attach(with_read_time(find_communities(instance, note=notes, **vars(given)), seconds))


def find_communities(
    instance: Instance,
    settings: Settings,
    *,
    agents: int | None = None,
    threads: int | None = None,
    warm_start: Floats | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    verbose: bool = False,
    note: Note = no_note,
) -> Communities:
    started = time.perf_counter()
    modularity = Modularity.of(settings)
    modularity.check_size(len(instance.ids))
    graph = network_part(instance, note)
    check_total(graph.weight)
    # The relaxation is the one that covers the groups asked for, so that every bound on the way holds for them.
    relaxation = normalized(graph, graph.weight, modularity.share, modularity.resolution)
    latest = Progress("solving")

    def relay(progress: Progress) -> None:
        nonlocal latest
        latest = progress
        if on_progress:  # the first split is done long before the groups are
            on_progress(replace(progress, phase="rounding") if progress.phase == "done" else progress)

    halves = run(
        replace(relaxation, problem="modularity", ids=np.arange(len(instance.ids))),
        settings,
        agents=agents,
        threads=threads,
        warm_start=warm_start,
        on_progress=on_progress and relay,
        verbose=verbose,
        stop=stop,
    )
    halved = time.perf_counter()
    deadline = started + (math.inf if settings.time_limit is None else settings.time_limit)
    status = halves.status

    def halted() -> bool:
        nonlocal status
        if stop is not None and stop.is_set():
            status = "interrupted"
        elif time.perf_counter() > deadline:
            status = "time_limit"
        return status in ("interrupted", "time_limit")

    network, groups = Network.of(graph, modularity.resolution), modularity.groups
    splitter = Splitter(network, np.random.default_rng(settings.seed), halted)
    labels = renumbered(halves.assignment)
    labels = splitter.best_groups(labels) if groups == "auto" else splitter.exact_groups(labels, groups)
    value = network.modularity(labels)
    if value > halves.bound + _ROUNDING * (1 + modularity.resolution):
        raise RunError(
            f"the bound {halves.bound:.17g} is beaten by the modularity {value:.17g}, so it is false and no result is "
            "given. Run again with another seed, and please report this."
        )

    ended = time.perf_counter()
    if on_progress:
        on_progress(replace(latest, phase="done", seconds=latest.seconds + ended - halved))
    particulars = modularity.particulars(int(labels.max()) + 1, halves.bound)
    changed: dict[str, Any] = {
        "status": status,
        "ids": instance.ids,
        "assignment": labels,
        "value": value,
        "proved": abs(halves.bound - value) <= allowed_distance(value, relaxation.weight, settings),
        "seconds": halves.seconds | {"round": halves.seconds["round"] + ended - halved, "total": ended - started},
        "_particulars": particulars,
    }
    return Communities(**(vars(halves) | changed | particulars))
