"""`diagsdp segment` and `diagsdp communities`."""

import time
from pathlib import Path
from typing import Annotated, Literal

from diagsdp._applications import SEGMENT_TOL
from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings, check_counts
from diagsdp._cli import options as own
from diagsdp._cli.around_run import interruptible
from diagsdp._cli.inputs import note_printer, read_instance
from diagsdp._cli.outputs import check_outputs
from diagsdp._console import options as shared
from diagsdp._console.live import watch
from diagsdp._console.options import with_flags, word_or_count
from diagsdp._console.parsing import argument, option
from diagsdp._console.results import exit_code, print_result

_SIZES_SHOWN = 10


def segment(
    image: Annotated[Path, argument("IMAGE", "A PNG or JPEG file.")],
    out: Annotated[Path, option("--out", "MASK.png", "Write the mask here: white for the foreground.")],
    overlay: Annotated[Path | None, option("--overlay", "FILE.png", "Also outline it on the image, here.")] = None,
    weights: Annotated[
        Literal["auto", "paper"],
        option("--weights", "auto|paper", "Signed weights that find objects (default), or the paper's formula."),
    ] = "auto",
    threshold: Annotated[
        float | None, option("--threshold", "T", "The colour distance above which two pixels are pushed apart.")
    ] = None,
    tol: Annotated[
        float, option("--tol", "GAP", f"Stop at this certified relative gap. Default: {SEGMENT_TOL:g}.")
    ] = SEGMENT_TOL,
    time_limit: shared.TimeLimit = None,
    seed: shared.Seed = None,
    agents: own.Agents = None,
    algorithm: shared.Algorithm = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
    verbose: shared.Verbose = False,
) -> int:
    """Separate an image's foreground from its background."""
    settings = with_flags(Settings(), tol=tol, time_limit=time_limit, seed=seed, algorithm=algorithm)
    check_counts("--", agents=agents)
    pictures = {"--out": out, "--overlay": overlay}
    check_outputs(image, pictures)
    for flag, path in pictures.items():
        if path and path.suffix.lower() != ".png":
            raise InputError(f"{flag} writes a PNG image, and {path} is not named like one. End its name in .png.")

    from diagsdp._api.run import with_read_time
    from diagsdp._applications.pictures.images import load_image, write_mask, write_overlay
    from diagsdp._applications.pictures.segmentation import segment_picture, segmentation_json

    started = time.perf_counter()
    picture = load_image(image)
    reading = time.perf_counter() - started
    with interruptible(quiet) as stop:
        with watch(quiet) as show:
            result = segment_picture(
                picture,
                settings,
                weights=weights,
                threshold=threshold,
                agents=agents,
                on_progress=show,
                stop=stop,
                verbose=verbose,
            )
        result = with_read_time(result, reading)
        write_mask(out, result.mask)
        if overlay:
            write_overlay(overlay, picture, result.mask)
        height, width = result.mask.shape
        mask = f"{out} ({width} x {height} pixels, {result.mask.mean():.1%} foreground)"
        print_result(segmentation_json(result), as_json, [("mask", mask)])
    return exit_code(result.status, by_signal=True)


def communities(
    file: own.File,
    groups: Annotated[str, option("--groups", "auto|K", "As many groups as is best (default), or K.")] = "auto",
    resolution: Annotated[
        float | None, option("--resolution", "R", "Above 1 for smaller groups, below for larger ones. Default: 1.")
    ] = None,
    format: own.Format = None,
    duplicates: own.Duplicates = None,
    weight: own.Weight = None,
    tol: shared.Tol = None,
    time_limit: shared.TimeLimit = None,
    seed: shared.Seed = None,
    agents: own.Agents = None,
    algorithm: shared.Algorithm = None,
    out: own.ResultFolder = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
    verbose: shared.Verbose = False,
) -> int:
    """Find groups of high modularity in a network."""
    settings = with_flags(Settings(), tol=tol, time_limit=time_limit, seed=seed, algorithm=algorithm)
    settings = with_flags(settings, groups=word_or_count(groups), resolution=resolution)
    check_counts("--", agents=agents)
    check_outputs(file, {}, out)

    import numpy as np

    from diagsdp._api.run import with_read_time
    from diagsdp._applications.networks.communities import find_communities
    from diagsdp._results.folder import write_result
    from diagsdp._results.summary import summary_json

    started = time.perf_counter()
    instance = read_instance(file, format, duplicates, weight)
    reading = time.perf_counter() - started
    note = note_printer(quiet)
    with interruptible(quiet) as stop:
        with watch(quiet) as show:
            result = find_communities(
                instance, settings, agents=agents, on_progress=show, stop=stop, verbose=verbose, note=note
            )
        result = with_read_time(result, reading)
        sizes = [f"{size:,}" for size in np.bincount(result.assignment)[:_SIZES_SHOWN]]
        listed = ", ".join(sizes) + (", ..." if result.groups > _SIZES_SHOWN else "")
        try:
            if out:
                write_result(out, result)
        finally:  # a full disk should not cost the figures too
            print_result(summary_json(result), as_json, [("groups", f"{result.groups:,} (sizes {listed})")])
    return exit_code(result.status, by_signal=True)
