"""Community detection in the form that the method solves.

Modularity is Q = Σ B_ij·[i and j are in one group], with B = A/2m − γ·kk'/4m², degrees k = A1, total weight 2m = Σk
and resolution γ. A self loop stands twice on A's diagonal, as in networkx.

Put K groups on the corners of a regular simplex. The products X_ij of their corners are a feasible X, and with
s = 1 − 1/K the bracket above is s·X_ij + 1 − s. The entries of B add up to 1 − γ. So the greatest
s·⟨B, X⟩ + (1 − s)·(1 − γ) bounds the modularity of at most K groups, and with s = 1 that of any number.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings
from diagsdp._base.text import Caution, Note, no_note
from diagsdp._problems.instance import DIRECTIONS_IGNORED, Instance
from diagsdp._problems.quadratic import Quadratic, RankOne

MAX_RESOLUTION = 1e9  # beyond it the edges vanish in the rounding errors of kk'


@dataclass(frozen=True)
class Modularity:
    """What is asked of a network: how many groups, and at which resolution."""

    groups: int | Literal["auto"]
    resolution: float

    @classmethod
    def of(cls, settings: Settings) -> "Modularity":
        for name in ("offset", "balance", "cardinality"):
            if getattr(settings, name) != getattr(Settings(), name):
                raise InputError(f"{name} does not apply to communities. Leave it out.")
        if settings.resolution > MAX_RESOLUTION:
            raise InputError(f"resolution cannot be {settings.resolution!r}. Give at most {MAX_RESOLUTION:g}.")
        return cls("auto" if settings.groups == "auto" else int(settings.groups), float(settings.resolution))

    @property
    def share(self) -> float:
        """The s of the simplex."""
        return 1.0 if self.groups == "auto" else 1 - 1 / self.groups

    def check_size(self, vertices: int) -> None:
        if self.groups != "auto" and self.groups > vertices:
            raise InputError(
                f"groups cannot be {self.groups}. Give auto, or a number from 2 to the {vertices:,} vertices."
            )

    def product(self, objective: float) -> float:
        """⟨B, X⟩ at an X where the relaxation has this objective."""
        return (objective - (1 - self.share) * (1 - self.resolution)) / self.share

    def particulars(self, found: int, bound: float) -> dict[str, Any]:
        """The fields of result.json that only communities have."""
        return {
            "groups": found,
            "bound_covers": "any number of groups" if self.groups == "auto" else f"at most {self.groups} groups",
            "two_group_bound": (self.product(bound) + (1 - self.resolution)) / 2,
            "resolution": self.resolution,
        }


def _is_directed(instance: Instance) -> bool:
    """Whether the input says so, or is a matrix that is neither symmetric nor one triangle."""
    entries = instance.entries
    if entries.layout != "matrix":
        return DIRECTIONS_IGNORED in instance.notes
    rows, columns, size = entries.rows.astype(np.int64), entries.columns.astype(np.int64), len(instance.ids)
    has_both_triangles = (rows < columns).any() and (rows > columns).any()
    return bool(
        has_both_triangles and not np.array_equal(np.sort(rows * size + columns), np.sort(columns * size + rows))
    )


def network_part(instance: Instance, note: Note = no_note) -> Quadratic:
    """A network, or one party's edges, in its own units. `weight` is its part of 2m. `normalized` completes it."""
    from diagsdp._problems.pairs import adjacency_and_loops  # the orchestrator needs only `Modularity`

    for text in instance.notes:
        if text != DIRECTIONS_IGNORED:
            note(text)
    if _is_directed(instance):
        note(Caution(f"{DIRECTIONS_IGNORED} The modularity is that of the undirected graph."))
    links, loops = adjacency_and_loops(instance, note)
    if links.data.min(initial=0) < 0 or loops.min(initial=0) < 0:
        raise InputError(
            "the graph has negative weights, for which modularity is not defined. "
            "Remove those edges, or split a signed graph with `diagsdp solve --minimize`."
        )
    degrees = links.sum(axis=1) + 2 * loops
    total, edges = float(degrees.sum()), links.nnz // 2
    return Quadratic("communities", True, instance.ids, -links, -2 * loops, total, edges, rank_one=RankOne(0, degrees))


def check_total(total: float) -> None:
    if not total > 0:
        raise InputError("the graph has no edges, so modularity is not defined. Give a graph with an edge.")


def normalized(part: Quadratic, total: float, share: float, resolution: float) -> Quadratic:
    """The part of the relaxation that goes with a `network_part`, in a network whose 2m is `total`."""
    assert part.rank_one
    couplings = part.couplings.copy()
    couplings.data = share * (couplings.data / total)
    couplings.eliminate_zeros()
    portion = part.weight / total
    return replace(
        part,
        couplings=couplings,
        diagonal=share * (part.diagonal / total),
        weight=share * portion,
        constant=(1 - share) * (resolution - 1) * portion,
        rank_one=RankOne(share * resolution, part.rank_one.vector / total),
    )
