"""Run diagsdp and its peers side by side on one thread, and write the results into docs/performance.md.

    DIAGSDP_DATA=FOLDER python benchmarks/peers.py [times] [gset] [processes] [cuts] [optima]

The peers are looked for on PATH, and run at their default settings: Mixing (locuslab/mixing), LoRADS
(COPT-Public/LoRADS), SDPLR (sburer/sdplr) and MQLib (MQLib/MQLib). FOLDER holds reference.csv, gset/, biqmac/ and
large/. Keep the machine otherwise idle.
"""

import argparse
import os
import tempfile
from pathlib import Path

import peer_times
from instances import Collection
from page import PAGE, machine, write_section
from peer_cuts import against_burer, against_optima
from peer_gset import against_mixing
from peer_processes import whole_processes
from programs import PEERS, find

SECTIONS = {
    "times": ("Mixing", "LoRADS", "SDPLR"),
    "gset": ("Mixing",),
    "processes": ("Mixing",),
    "cuts": ("MQLib",),
    "optima": (),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--graphs", default="", metavar="G1,G11", help="only these graphs")
    parser.add_argument("--cap", type=float, default=60, help="seconds that a peer may take on a Gset graph")
    parser.add_argument("--large-cap", type=float, default=15, help="and on the other graphs")
    parser.add_argument("--polish", type=float, default=10, help="seconds for the long cuts; the short get a tenth")
    parser.add_argument("--page", type=Path, default=PAGE, help="the page to write; the plot goes in images/ beside it")
    flags = parser.parse_args()
    if unknown := set(flags.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    data = Path(os.environ.get("DIAGSDP_DATA", ""))
    if not (data / "reference.csv").is_file():
        parser.error("set DIAGSDP_DATA to the folder of public instances, which has reference.csv")
    for peer, names in PEERS.items():
        print(f"{peer}: {find(peer) or f'missing (no {names[0]} on PATH)'}")

    with tempfile.TemporaryDirectory() as scratch:
        graphs = Collection(data, Path(scratch), flags.graphs.split(",") if flags.graphs else [])
        for section in flags.sections or SECTIONS:
            if text := run_section(section, graphs, Path(scratch), flags):
                text += f"\n\nMeasured by `python benchmarks/peers.py {section}` on {machine()}."
                if missing := [peer for peer in SECTIONS[section] if not find(peer)]:
                    text += f" Not on PATH, and so left out: {', '.join(missing)}."
                write_section(f"peers-{section}", text, flags.page)
                print(f"\n{text}\n", flush=True)


def run_section(section: str, graphs: Collection, scratch: Path, flags: argparse.Namespace) -> str:
    """Return the section's Markdown, which is empty if --graphs leaves it nothing to run."""
    twelve = graphs.twelve()
    if section == "gset":
        others = graphs.other_gset()
        return against_mixing(others, flags.cap) if others and find("Mixing") else ""
    if section == "processes":
        return whole_processes(twelve, scratch)
    if section == "cuts":
        return against_burer(twelve, flags.polish / 10, flags.polish) if twelve else ""
    if section == "optima":
        solved = graphs.with_optimal_cut()
        return against_optima(solved, flags.polish) if solved else ""
    rows = [peer_times.measure(graph, flags.cap) for graph in twelve]
    rows += [peer_times.measure(graph, flags.large_cap) for graph in graphs.large()]
    if not rows:
        return ""
    peer_times.plot(rows, flags.page.parent / "images" / "peers.png")
    caps = f"after {flags.cap:g} s of wall time on Gset and {flags.large_cap:g} s on the others"
    return f"![Solve times of diagsdp and its peers](images/peers.png)\n\n{peer_times.report(rows, caps)}"


if __name__ == "__main__":
    main()
