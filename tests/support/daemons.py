"""Real daemons on loopback, started one by one as an operator would."""

import asyncio
import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import numpy as np
import yaml
from support.relay import Relay

import orchestrator
from diagsdp._api.processes import reserved_address
from diagsdp._base.errors import RunError
from diagsdp._hosts.config import load_orchestrator_config
from diagsdp._hosts.folder_writer import FolderWriter
from diagsdp._hosts.names import ORCHESTRATOR, numbered_names
from diagsdp._results.folder import read_rows
from diagsdp._wire.identity import Credentials
from orchestrator._control import control

PATIENCE = float(os.environ.get("DIAGSDP_TEST_PATIENCE", "120"))  # seconds; set it lower to see a failure sooner


def wait_for(condition, what="the condition"):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def port_of(address):
    return int(address.rpartition(":")[2])


class Process(subprocess.Popen):
    def __init__(self, arguments, stem, environment, python=sys.executable, **options):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        environment = os.environ | environment
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__([python, "-P", "-m", *arguments], stdout=out, stderr=err, env=environment, **options)

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log or self.poll() is not None, repr(text))
        assert text in self.log

    def ends_with(self, code):
        assert self.wait(PATIENCE) == code, self.log
        assert "Traceback" not in self.log
        return self

    def result(self, code=0):
        return json.loads(self.ends_with(code).output)


class Cluster(ExitStack):
    """A folder for each host. An agent's matrix is a list of (id, id, weight), or (Quadratic, shared ids[, start])."""

    def __init__(self, root, matrices, *, insecure=False, **job):
        super().__init__()
        root.mkdir(exist_ok=True)
        self.root, self.names = root, numbered_names(len(matrices))
        self.addresses = {name: self.enter_context(reserved_address()) for name in (ORCHESTRATOR, *self.names)}
        self.environment = {}
        self.processes = {}  # the latest of each name
        self._started = 0
        writer = FolderWriter(root, insecure=insecure)
        self.authority = writer.authority
        folders = {"state_dir": "state", "output_dir": "out"}
        writer.orchestrator({"listen": self.addresses[ORCHESTRATOR], "agents": self.names, **folders, **job})
        for name, matrix in zip(self.names, matrices, strict=True):
            keys = {"listen": self.addresses[name], "orchestrator": self.addresses[ORCHESTRATOR], **folders}
            if isinstance(matrix, tuple):
                writer.agent_with_part(name, keys, *matrix)
            else:
                writer.agent(name, {**keys, "matrix": "edges.csv"})
                self.write_edges(name, matrix)

    def config(self, name):
        return self.root / name / f"{name}.yaml"

    def configure(self, name, /, **keys):
        self.config(name).write_text(yaml.safe_dump(yaml.safe_load(self.config(name).read_text()) | keys))

    def close_ports(self, *names):
        for name in names:
            keys = yaml.safe_load(self.config(name).read_text())
            del keys["listen"]
            self.config(name).write_text(yaml.safe_dump(keys))

    def write_edges(self, name, edges):
        lines = "".join(f"{i},{j},{weight!r}\n" for i, j, weight in edges)
        (self.root / name / "edges.csv").write_text("source,target,weight\n" + lines)

    def share(self, name, ids):
        (self.root / name / "shared.txt").write_text("".join(f"{id_}\n" for id_ in ids))
        self.configure(name, shared="shared.txt")

    def credentials(self, name, **options):
        if self.authority is None:
            return None
        issued = self.authority.issue(name, **options)
        return Credentials(self.authority.certificate_pem, issued.cert, issued.key)

    def run(self, name, *arguments, **options):
        """Start a command with the configuration of `name`."""
        self._started += 1
        arguments = [ORCHESTRATOR if name == ORCHESTRATOR else "agentd", *arguments, "--config", str(self.config(name))]
        process = self.enter_context(
            Process(arguments, self.root / f"{name}-{self._started}", self.environment, **options)
        )
        self.callback(process.kill)
        return process

    def start(self, name, *flags, **options):
        flags = ("start", "--json", *flags) if name == ORCHESTRATOR else flags
        self.processes[name] = self.run(name, *flags, **options)
        return self.processes[name]

    def start_agents(self, *flags):
        return [self.start(name, *flags) for name in self.names]

    def solve(self, *flags, code=0):
        """One job, from the start of the agents to their end."""
        agents = self.start_agents("--once")
        result = self.start(ORCHESTRATOR, *flags).result(code)
        for agent in agents:
            agent.ends_with(0)
        return result

    def run_job(self, **keys):
        """With the orchestrator in this process, which spares its start-up. The keys stay for later jobs."""
        self.configure(ORCHESTRATOR, **keys)
        return orchestrator.start(self.config(ORCHESTRATOR), agent_timeout=PATIENCE)

    def written(self, name, file):
        return json.loads((self.root / name / "out" / file).read_text())

    def status(self):
        """None if no orchestrator answers."""
        try:
            return asyncio.run(control(load_orchestrator_config(self.config(ORCHESTRATOR)), "GetStatus"))
        except RunError:
            return None

    def states(self):
        status = self.status()
        return {agent.name: agent.state for agent in status.agents} if status else {}

    def relay_to(self, name, **options):
        """Have the other agents reach this one, which is yet to start, through a relay."""
        relay = self.enter_context(Relay(port_of(self.addresses[name]), **options))
        self.configure(name, advertise=relay.address)
        return relay

    def serve_metrics(self, name):
        """Have an agent that is yet to start serve its metrics. Returns a function that reads one."""
        address = self.enter_context(reserved_address())
        self.configure(name, http=address)

        def read(metric):
            with closing(HTTPConnection(address)) as connection:
                connection.request("GET", "/metrics")
                page = connection.getresponse().read().decode()
            return float(re.search(rf"^diagsdp_agentd_{metric}\S* (.*)", page, re.MULTILINE)[1])

        return read

    def rows(self):
        """What the agents have written: ids as text, labels, factor and dual."""
        pieces = [read_rows(self.root / name / "out") for name in self.names]
        ids = [str(id_) for piece in pieces for id_ in piece.ids]
        assert len(set(ids)) == len(ids)
        columns = ("assignment", "factor", "dual")
        return ids, *(np.concatenate([getattr(piece, column) for piece in pieces]) for column in columns)


def assert_certified(cluster, result, edges, status="optimal"):
    """Check a Max-Cut result against the edges, with dense linear algebra and nothing of the method's."""
    ids, labels, factor, dual = cluster.rows()
    place = {id_: row for row, id_ in enumerate(ids)}
    assert set(place) == {str(id_) for edge in edges for id_ in edge[:2]}
    laplacian = np.zeros((len(ids), len(ids)))
    cut = 0.0
    for i, j, weight in edges:
        pair = [place[str(i)], place[str(j)]]
        laplacian[np.ix_(pair, pair)] += weight * np.array([[1, -1], [-1, 1]])
        cut += weight * (labels[pair[0]] != labels[pair[1]])
    scale = np.abs(laplacian).max()
    np.testing.assert_allclose(np.linalg.norm(factor, axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(
        [result["value"], result["relaxation"], result["bound"]],
        [cut, np.sum(factor * (laplacian @ factor)) / 4, dual.sum()],
        rtol=1e-6,
    )
    assert np.linalg.eigvalsh(np.diag(dual) - laplacian / 4)[0] >= -1e-9 * scale
    assert result["status"] == status
    if status == "optimal":
        assert result["bound"] - result["relaxation"] <= result["tol"] * result["bound"]


def torus_edges(side, seed=0):
    """A toroidal grid with weights of either sign."""
    rng = np.random.default_rng(seed)
    pairs = [
        (r * side + c, (r + down) % side * side + (c + 1 - down) % side) for r, c, down in np.ndindex(side, side, 2)
    ]
    return [(i, j, float(rng.choice([-1, 1]) * rng.uniform(0.5, 1.5))) for i, j in pairs]


def deal(edges, agents):
    """Consecutive edges to each agent: bands of a torus, which overlap in a cycle."""
    return [edges[len(edges) * k // agents : len(edges) * (k + 1) // agents] for k in range(agents)]
