"""`split` and `provision`: a folder for each host, complete by itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings
from diagsdp._hosts.compose import FILE_NAME as COMPOSE_FILE
from diagsdp._hosts.compose import compose_file, container_user
from diagsdp._hosts.folder_writer import FolderWriter, config_path, drafting, hand_over, write_file
from diagsdp._hosts.kubernetes import check_resource_name, write_manifests
from diagsdp._hosts.names import ORCHESTRATOR, check_host, check_name, numbered_names
from diagsdp._hosts.network import BASE_PORT, Network, plan_network

if TYPE_CHECKING:
    from diagsdp._partition.split import Split
    from diagsdp._problems.quadratic import Quadratic

AUTHORITY_FILES = ("ca.pem", "ca.key")

_TAKEN_NAMES = ("ca", "id", *AUTHORITY_FILES, COMPOSE_FILE)  # their files would take the place of others
_FOLDERS = {"state_dir": "state", "output_dir": "out"}
_AGENT_REMARKS = """\
# Put your file beside this one and name it under `matrix`. To disclose nothing about your other ids, list those that
# another agent may also hold in a file, one a line, and name it here:
# shared: shared-ids.txt
# To refuse a job that would run without masks:
# require_masks: true
"""
_ORCHESTRATOR_REMARKS = """\
# For a dashboard and /metrics:
# http: 127.0.0.1:7180
"""


@dataclass(frozen=True)
class Provisioned:
    """The configuration files that were written."""

    agents: dict[str, Path]
    orchestrator: Path
    compose: Path | None
    kubernetes: bool
    notes: tuple[str, ...]


def split(
    whole: "Quadratic | Callable[[], Split]",
    settings: Settings,
    agents: int,
    out: Path,
    *,
    hosts: Sequence[str] | None = None,
    orchestrator_host: str | None = None,
    base_port: int = BASE_PORT,
    partition: str = "metis",
    compose: bool = False,
    kubernetes: bool = False,
    insecure: bool = False,
) -> Provisioned:
    """Cut one owner's problem into parts, and write each with all that its host needs.

    In place of the problem, `whole` may be a function that cuts it elsewhere. It is called once the rest is checked.
    """
    from diagsdp._partition.split import split_here

    names = numbered_names(agents)
    if compose and (hosts or orchestrator_host):
        raise InputError("under Compose the hosts are the containers. Leave out --hosts and --orchestrator-host.")
    if hosts and len(hosts) != agents:
        raise InputError(f"--hosts names {len(hosts)} for {agents} agents. Give one for each; a host may be repeated.")
    for host in hosts or ():
        check_host(host)
    places = dict(zip(names, hosts, strict=True)) if hosts else dict.fromkeys(names)
    network = _plan(places, orchestrator_host, base_port, compose=compose, kubernetes=kubernetes)

    with _writing(out, network, insecure=insecure, compose=compose, kubernetes=kubernetes) as writer:
        problem, maximize, shares = whole() if callable(whole) else split_here(whole, agents, partition)
        for name, (part, shared, membership) in zip(names, shares, strict=True):
            writer.agent_with_part(name, network.agent_keys(name) | _FOLDERS, part, shared, membership=membership)
        job = {"problem": problem, "maximize": maximize} | _settings_keys(settings)
        writer.orchestrator(network.orchestrator_keys() | job | _FOLDERS, _ORCHESTRATOR_REMARKS)
    return describe_folders(out, list(network.agents), network.notes(), compose=compose, kubernetes=kubernetes)


def provision(
    agents: Mapping[str, str | None],
    out: Path,
    *,
    orchestrator_host: str | None = None,
    base_port: int = BASE_PORT,
    outbound_only: bool = False,
    compose: bool = False,
    kubernetes: bool = False,
) -> Provisioned:
    """Write the folders without matrices, for parties who each bring their own file. `agents` has their HOST[:PORT]."""
    if compose and (orchestrator_host or any(agents.values())):
        raise InputError("under Compose the hosts are the containers. Leave out each =HOST and --orchestrator-host.")
    network = _plan(
        agents, orchestrator_host, base_port, outbound_only=outbound_only, compose=compose, kubernetes=kubernetes
    )
    with _writing(out, network, insecure=False, compose=compose, kubernetes=kubernetes) as writer:
        for name in agents:
            write_party(writer, network, name)
        job = {"problem": "maxcut"} | _settings_keys(Settings(seed=None))
        writer.orchestrator(network.orchestrator_keys() | job | _FOLDERS, _ORCHESTRATOR_REMARKS)
    notes = (*network.notes(), *(unused_hosts(agents) if outbound_only else ()))
    return describe_folders(out, list(agents), notes, compose=compose, kubernetes=kubernetes)


def check_party_name(name: str, *, kubernetes: bool) -> None:
    if check_name(name).lower() in _TAKEN_NAMES:
        raise InputError(f"the files of an agent called {name!r} would clash with others. Give it another name.")
    if kubernetes:
        check_resource_name(name)


def write_party(writer: FolderWriter, network: Network, name: str) -> None:
    writer.agent(name, network.agent_keys(name) | {"matrix": "edges.csv"} | _FOLDERS, _AGENT_REMARKS)


def unused_hosts(places: Mapping[str, str | None]) -> tuple[str, ...]:
    placed = ", ".join(name for name, place in places.items() if place is not None)
    return (f"nobody dials an agent under --outbound-only, so the host is not used for {placed}.",) if placed else ()


def describe_folders(
    out: Path, agents: Sequence[str], notes: Sequence[str], *, compose: bool, kubernetes: bool
) -> Provisioned:
    configs = {name: config_path(out, name) for name in agents}
    compose_path = out / COMPOSE_FILE if compose else None
    return Provisioned(configs, config_path(out, ORCHESTRATOR), compose_path, kubernetes, tuple(notes))


def _plan(
    places: Mapping[str, str | None],
    orchestrator_host: str | None,
    base_port: int,
    *,
    outbound_only: bool = False,
    compose: bool,
    kubernetes: bool,
) -> Network:
    """A container is found by its daemon's name."""
    if compose and kubernetes:
        raise InputError("--compose and --kubernetes are two ways to run the folders. Give one of them.")
    for name in places:
        check_party_name(name, kubernetes=kubernetes)
    if compose or kubernetes:
        places = {name: name if place is None else place for name, place in places.items()}
        orchestrator_host = orchestrator_host or ORCHESTRATOR
    return plan_network(places, orchestrator_host, base_port, outbound_only=outbound_only)


def _settings_keys(settings: Settings) -> dict[str, object]:
    """Defaults are left out, since an older orchestrator refuses a key that it does not know."""
    defaults, always = asdict(Settings()), ("algorithm", "tol", "seed")
    return {key: value for key, value in asdict(settings).items() if key in always or value != defaults[key]}


@contextmanager
def _writing(out: Path, network: Network, *, insecure: bool, compose: bool, kubernetes: bool) -> Iterator[FolderWriter]:
    """Yield the writer of the hosts' folders, and then add the CA and the manifests."""
    daemons = {ORCHESTRATOR: network.orchestrator, **network.agents}
    entries = [*daemons, *([] if insecure else AUTHORITY_FILES), *([COMPOSE_FILE] if compose else [])]
    with drafting(out, entries) as draft:
        writer = FolderWriter(draft, insecure=insecure)
        yield writer
        if writer.authority is not None:
            write_file(draft / "ca.pem", writer.authority.certificate_pem)
            write_file(draft / "ca.key", writer.authority.key_pem, private=True)
        if kubernetes:
            for name, endpoint in daemons.items():
                write_manifests(draft / name, endpoint)
        if compose:
            listens = {name: endpoint is not None for name, endpoint in network.agents.items()}
            write_file(draft / COMPOSE_FILE, compose_file(listens, *container_user()))
            for name in daemons:
                hand_over(draft / name, *container_user())
