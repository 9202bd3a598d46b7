"""The `diagsdp` command. Each subcommand imports what it needs when it runs, so that `--help` loads no NumPy."""

import gc
import sys
from typing import NoReturn

from diagsdp._cli import applications, gather, hosts, inspection, on_dask, solving
from diagsdp._console.command import invoke
from diagsdp._console.parsing import App

app = App(
    "diagsdp",
    "Solve Max-Cut, QUBO, Ising and other semidefinite programs with a fixed diagonal, with a certified bound.",
)
for command in (
    on_dask.with_scheduler(solving.solve),
    inspection.info,
    inspection.verify,
    applications.segment,
    applications.communities,
    hosts.split,
    hosts.provision,
    gather.gather,
):
    app.command(command)


def main() -> NoReturn:
    code = invoke(app, sys.argv[1:])
    gc.freeze()  # spares the interpreter a last search for cycles through all of NumPy and SciPy
    sys.exit(code)
