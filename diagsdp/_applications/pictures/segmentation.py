"""Image segmentation: a maximum cut of the pixels."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, Unpack

import numpy as np

from diagsdp._api.run import run, with_read_time
from diagsdp._api.solvers import Options, run_arguments
from diagsdp._applications import SEGMENT_TOL, refuse_changes_of_problem
from diagsdp._applications.pictures.images import load_image
from diagsdp._applications.pictures.pixel_graph import object_graph, paper_graph
from diagsdp._applications.pictures.resizing import enlarged, reduced
from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import InputError
from diagsdp._base.outcome import Progress, Result
from diagsdp._base.settings import Settings
from diagsdp._inputs.objects import as_instance
from diagsdp._problems.formulate import formulate
from diagsdp._results.summary import summary_json


@dataclass(frozen=True, eq=False)
class Segmentation(Result):
    """A `Result` for the graph of the pixels, row after row, with the label 1 on the smaller side.

    Attributes:
        mask: True on the smaller side, which is the foreground.
        picture: The image as RGB bytes.
        threshold: The threshold that was used.
    """

    mask: Array = field(repr=False)
    picture: Array = field(repr=False)
    threshold: float


def segment(
    image: object,
    *,
    weights: Literal["auto", "paper"] = "auto",
    threshold: float | None = None,
    **options: Unpack[Options],
) -> Segmentation:
    """Split a picture into foreground and background. It needs the extra `images`.

    Args:
        image: A PNG or JPEG file, a Pillow image or an array.
        weights: "auto" for signed weights that find objects, or "paper" for the paper's formula.
        threshold: Pixels whose colours differ by more than this repel each other; black and white are 442 apart. By
            default it is fitted to the picture, or is 30 with the paper's weights.
        **options: The options of [`maxcut`][diagsdp.maxcut], except those that change the problem, such as `offset` and
            `balance`. Here `tol` is 1e-2 by default.
    """
    started = time.perf_counter()
    picture = load_image(image)
    rows, columns, _ = _working_copy(picture, weights)[0].shape
    options.setdefault("tol", SEGMENT_TOL)
    given = run_arguments(options, np.arange(rows * columns))
    seconds = time.perf_counter() - started
    return with_read_time(segment_picture(picture, weights=weights, threshold=threshold, **vars(given)), seconds)


def segment_picture(
    picture: Array,
    settings: Settings,
    *,
    weights: str = "auto",
    threshold: float | None = None,
    agents: int | None = None,
    threads: int | None = None,
    warm_start: Floats | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    verbose: bool = False,
) -> Segmentation:
    started = time.perf_counter()
    _check_threshold(threshold, weights)
    refuse_changes_of_problem(settings, "segmentation")
    small, factor = _working_copy(picture, weights)
    graph = (paper_graph if weights == "paper" else object_graph)(small, threshold)
    quadratic = formulate(as_instance(graph.weights + graph.weights.T), "maxcut", True)
    parts = None
    if agents is not None:
        from diagsdp._applications.pictures.tiles import tile_parts

        parts = tile_parts(quadratic, graph, agents)
    cut = run(
        quadratic,
        settings,
        threads=threads,
        warm_start=warm_start,
        on_progress=on_progress,
        stop=stop,
        verbose=verbose,
        parts=parts,
    )

    # In a tie the first pixel is background, so that the mask does not depend on the seed.
    foreground = cut.assignment != cut.assignment[0]
    foreground ^= 2 * np.count_nonzero(foreground) > len(foreground)
    mask = enlarged(foreground.reshape(graph.shape), small, picture, factor)
    changed: dict[str, Any] = {
        "assignment": foreground.astype(cut.assignment.dtype),
        "seconds": cut.seconds | {"total": time.perf_counter() - started},
    }
    return Segmentation(**(vars(cut) | changed), mask=mask, picture=picture, threshold=float(graph.threshold))


def segmentation_json(result: Segmentation) -> dict[str, Any]:
    height, width = result.mask.shape
    own = {"height": height, "width": width, "foreground": float(result.mask.mean()), "threshold": result.threshold}
    return summary_json(result) | own


def _working_copy(picture: Array, weights: str) -> tuple[Array, int]:
    if weights not in ("auto", "paper"):
        raise InputError(f"weights cannot be {weights!r}. Give auto or paper.")
    return (picture, 1) if weights == "paper" else reduced(picture)


def _check_threshold(threshold: object, weights: str) -> None:
    least = 0 if weights == "paper" else 0.01  # the default weights divide by it
    if threshold is None:
        return
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not least <= float(threshold) < math.inf:
        raise InputError(f"threshold cannot be {threshold!r}. Give a colour distance from {least} up, such as 60.")
