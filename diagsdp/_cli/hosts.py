"""`diagsdp split` and `diagsdp provision`: folders for a run on several hosts."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings, check_counts
from diagsdp._base.text import shown
from diagsdp._cli import options as own
from diagsdp._cli.inputs import note_printer, read_instance, read_problem
from diagsdp._cli.on_dask import OnDask, Scheduler
from diagsdp._console import options as shared
from diagsdp._console.options import with_flags, word_or_count
from diagsdp._console.parsing import option
from diagsdp._console.terminal import note, say
from diagsdp._problems.names import PROBLEMS, check_choice

if TYPE_CHECKING:
    from diagsdp._hosts.provisioning import Provisioned
    from diagsdp._partition.split import Split
    from diagsdp._problems.instance import Instance
    from diagsdp._problems.quadratic import Quadratic

_PROBLEMS = (*PROBLEMS, "communities")

Out = Annotated[Path, option("--out", "DIR", "Write a folder for each host here.")]
OrchestratorHost = Annotated[
    str | None, option("--orchestrator-host", "H", "Where the agents reach the orchestrator. Default: 127.0.0.1.")
]
BasePort = Annotated[
    int | None, option("--base-port", "PORT", "The orchestrator's port; agent k takes PORT + k. Default: 7100.")
]
Compose = Annotated[bool, option("--compose", None, "Also write a Docker Compose file.")]
Kubernetes = Annotated[bool, option("--kubernetes", None, "Also write Kubernetes manifests into each folder.")]


def split(
    file: own.File,
    agents: Annotated[int, option("--agents", "N", "The number of parts.")],
    out: Out,
    hosts: Annotated[str | None, option("--hosts", "H1,H2,...", "A host for each agent. Default: 127.0.0.1.")] = None,
    orchestrator_host: OrchestratorHost = None,
    base_port: BasePort = None,
    partition: Annotated[
        Literal["metis", "clique-tree"],
        option("--partition", "metis|clique-tree", "Cut few edges (default), or merge a chordal extension's cliques."),
    ] = "metis",
    compose: Compose = False,
    kubernetes: Kubernetes = False,
    insecure: Annotated[bool, option("--insecure", None, "No TLS: anyone on the network can read and join.")] = False,
    problem: Annotated[
        str | None, option("--problem", "|".join(_PROBLEMS), "What the entries mean. Default: as for solve.")
    ] = None,
    minimize: own.Minimize = False,
    maximize: own.Maximize = False,
    format: own.Format = None,
    duplicates: own.Duplicates = None,
    weight: own.Weight = None,
    offset: shared.Offset = None,
    balance: shared.Balance = None,
    tighten: shared.Tighten = None,
    cardinality: shared.Cardinality = None,
    groups: Annotated[str | None, option("--groups", "auto|K", "communities: the number of groups.")] = None,
    resolution: Annotated[float | None, option("--resolution", "R", "communities: as in networkx.")] = None,
    tol: shared.Tol = None,
    abs_tol: shared.AbsTol = None,
    time_limit: shared.TimeLimit = None,
    max_iterations: shared.MaxIterations = None,
    seed: shared.Seed = None,
    rank: shared.Rank = None,
    step: shared.Step = None,
    polish: shared.Polish = None,
    algorithm: shared.Algorithm = None,
    staleness: shared.Staleness = None,
    scheduler: Scheduler = None,
    quiet: shared.Quiet = False,
) -> None:
    """Cut a problem into a folder for each host."""
    settings = with_flags(
        Settings(),
        offset=offset,
        balance=balance,
        tighten=tighten,
        cardinality=cardinality,
        groups=None if groups is None else word_or_count(groups),
        resolution=resolution,
        tol=tol,
        abs_tol=abs_tol,
        time_limit=time_limit,
        max_iterations=max_iterations,
        seed=seed,
        rank=rank,
        step=step,
        polish=polish,
        algorithm=algorithm,
        staleness=staleness,
    )
    check_counts("--", agents=agents)
    check_choice("problem", problem, _PROBLEMS)
    sense = own.chosen_sense(minimize, maximize)
    source: AbstractContextManager[Quadratic | Callable[[], Split]]
    if problem != "communities" and (groups is not None or resolution is not None):
        raise InputError("--groups and --resolution are for communities. Add --problem communities.")
    if scheduler is not None:
        if partition != "metis":
            raise InputError(f"--partition {partition} needs the whole graph here. Leave it out, or --scheduler.")
        source = OnDask(
            scheduler, file, format, weight, problem, sense, duplicates, settings, agents, quiet
        ).splitting()
    elif problem == "communities":
        source = nullcontext(_network(read_instance(file, format, duplicates, weight), settings, sense, quiet))
    else:
        whole = read_problem(file, format, duplicates, problem, sense, quiet, weight, settings.balance)
        settings.check_for(whole.problem, len(whole.ids))
        source = nullcontext(whole)

    from diagsdp._hosts import provisioning

    with source as to_split:
        layout = provisioning.split(
            to_split,
            settings,
            agents,
            out,
            hosts=None if hosts is None else _items(hosts),
            orchestrator_host=orchestrator_host,
            base_port=_or_default(base_port),
            partition=partition,
            compose=compose,
            kubernetes=kubernetes,
            insecure=insecure,
        )
    if kubernetes:
        advice = "Name your image in each kustomization.yaml, apply these, and copy each shard to its volume:"
    else:
        advice = "Run the job in containers:" if compose else "Copy each folder to its host, and start these:"
    _print_layout(layout, advice, quiet)


def _network(instance: Instance, settings: Settings, maximize: bool | None, quiet: bool) -> Quadratic:
    from diagsdp._problems.modularity import Modularity, check_total, network_part

    if maximize is False:
        raise InputError("modularity is always maximized. Leave out --minimize.")
    network = network_part(instance, note_printer(quiet))
    check_total(network.weight)
    Modularity.of(settings).check_size(network.size)
    return network


def provision(
    out: Out,
    agents: Annotated[
        str | None, option("--agents", "NAME[=HOST[:PORT]],...", "The parties. A host defaults to 127.0.0.1.")
    ] = None,
    add: Annotated[
        str | None, option("--add", "NAME[=HOST[:PORT]]", "Add a party to the cluster that is in --out.")
    ] = None,
    renew: Annotated[
        str | None, option("--renew", "NAME", "Write a new certificate for an agent in --out, or for orchestrator.")
    ] = None,
    orchestrator_host: OrchestratorHost = None,
    base_port: BasePort = None,
    outbound_only: Annotated[
        bool, option("--outbound-only", None, "The agents open no port, and are reached through the orchestrator.")
    ] = False,
    compose: Compose = False,
    kubernetes: Kubernetes = False,
) -> None:
    """Write folders and keys for parties who each bring their own file."""
    if [agents, add, renew].count(None) != 2:
        raise InputError("give one of --agents, for a new cluster, --add and --renew. See `diagsdp provision --help`.")
    of_the_cluster = {"--base-port": base_port is not None, "--compose": compose, "--kubernetes": kubernetes}
    if renew is not None:
        _refuse(
            "--renew", of_the_cluster | {"--orchestrator-host": orchestrator_host, "--outbound-only": outbound_only}
        )
        _renew(renew.strip(), out)
    elif add is not None:
        _refuse("--add", of_the_cluster)
        _add(_places(add), out, orchestrator_host, outbound_only)
    elif agents is not None:
        from diagsdp._hosts import provisioning

        layout = provisioning.provision(
            _places(agents),
            out,
            orchestrator_host=orchestrator_host,
            base_port=_or_default(base_port),
            outbound_only=outbound_only,
            compose=compose,
            kubernetes=kubernetes,
        )
        _print_layout(layout, "Give each party its folder. Each adds its own file and names it under `matrix`. Then:")


def _add(places: dict[str, str | None], out: Path, orchestrator_host: str | None, outbound_only: bool) -> None:
    from diagsdp._hosts.upkeep import add_party

    if len(places) > 1:
        raise InputError("--add takes one party. Run it again for the next.")
    ((name, place),) = places.items()
    layout = add_party(name, place, out, orchestrator_host=orchestrator_host, outbound_only=outbound_only)
    _print_layout(layout, f"Give {name} its folder, and the orchestrator its changed {layout.orchestrator.name}. Then:")


def _renew(name: str, out: Path) -> None:
    from diagsdp._hosts.upkeep import renew_certificate

    renewed = renew_certificate(name, out)
    for text in renewed.notes:
        note_printer()(text)
    note(f"Copy to the folder of {name} on its host, and restart its daemon:")
    for path in renewed.files:
        say(shlex.quote(str(path)))


def _refuse(action: str, given: Mapping[str, object]) -> None:
    for flag, value in given.items():
        if value:
            raise InputError(f"{flag} does not go with {action}, which keeps the cluster as it is. Leave it out.")


def _or_default(base_port: int | None) -> int:
    from diagsdp._hosts.network import BASE_PORT

    return BASE_PORT if base_port is None else base_port


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _places(text: str) -> dict[str, str | None]:
    """Read NAME[=HOST[:PORT]],..."""
    places: dict[str, str | None] = {}
    for item in _items(text):
        name, separator, place = (part.strip() for part in item.partition("="))
        if name in places:
            raise InputError(f"{shown(name)} is named twice. Give each party a name of its own.")
        places[name] = place if separator else None
    return places


def _print_layout(layout: Provisioned, advice: str, quiet: bool = False) -> None:
    """Standard output gets the commands alone, quoted for a shell."""
    for text in layout.notes:
        note_printer(quiet)(text)
    if not quiet:
        note(advice)
    if layout.compose:
        from diagsdp._hosts.compose import RUN_JOB

        commands = [["docker", "compose", "-f", layout.compose, *RUN_JOB]]
    elif layout.kubernetes:
        configs = *layout.agents.values(), layout.orchestrator
        commands = [["kubectl", "apply", "--kustomize", path.parent] for path in configs]
        # A Job can be neither changed nor run twice. An unfinished one resumes from its volume.
        commands.insert(-1, ["kubectl", "delete", "job", "orchestrator", "--ignore-not-found"])
    else:
        commands = [["agentd", "--config", path] for path in layout.agents.values()]
        commands.append(["orchestrator", "start", "--config", layout.orchestrator])
    for command in commands:
        say(shlex.join(map(str, command)))
