"""The manifests against the schema, and their containers' commands on volumes that are laid out as the kubelet does."""

import json
import os
import shutil
import signal
import subprocess
import sysconfig
from contextlib import ExitStack

import kubernetes_validate
import pytest
import yaml
from support.commands import diagsdp, write_edges
from support.daemons import PATIENCE, port_of, wait_for

from diagsdp._api.processes import reserved_address
from diagsdp._hosts.config import load_agent_config

KUBERNETES = "1.31"


def resources(folder):
    return {resource["kind"]: resource for resource in yaml.safe_load_all((folder / "kubernetes.yaml").read_text())}


def pod_of(folder):
    found = resources(folder)
    return (found.get("Job") or found["StatefulSet"])["spec"]["template"]["spec"]


def job_action(folder, code, conditions=()):
    """What the Job does about a failed pod: the first rule that matches counts."""
    for rule in resources(folder)["Job"]["spec"]["podFailurePolicy"]["rules"]:
        codes = rule.get("onExitCodes", {"operator": "In", "values": []})
        assert codes["operator"] == "In"
        if code in codes["values"] or any(wanted["type"] in conditions for wanted in rule.get("onPodConditions", ())):
            return rule["action"]
    return "Count"


class Pods(ExitStack):
    def __init__(self, root):
        super().__init__()
        self.root = root

    def volume(self, folder):
        return self.root / f"volume-{folder.name}"

    def log(self, folder):
        return (self.root / f"{folder.name}.log").read_text()

    def start(self, folder):
        """Run the pod's first container, which sees only the files that the Secret holds and that it mounts."""
        (secret,) = yaml.safe_load((folder / "kustomization.yaml").read_text())["secretGenerator"]
        pod, volume = pod_of(folder), self.volume(folder)
        container, volumes = pod["containers"][0], {entry["name"]: entry for entry in pod["volumes"]}
        volume.mkdir(exist_ok=True)
        for mount in container["volumeMounts"][1:]:
            assert volumes[mount["name"]]["secret"]["secretName"] == secret["name"]
            assert mount["subPath"] in secret["files"]
            shutil.copy(
                folder / mount["subPath"], volume / os.path.relpath(mount["mountPath"], container["workingDir"])
            )
        environment = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.defpath}
        with (self.root / f"{folder.name}.log").open("w") as log:
            process = subprocess.Popen(container["command"], cwd=volume, env=environment, stderr=log, process_group=0)
        self.enter_context(process)
        self.callback(lambda: process.poll() is None and os.killpg(process.pid, signal.SIGKILL))
        return process


def split_on_loopback(pods, *flags):
    """A cycle of five, whose least cut is 0 and whose greatest is 4."""
    graph = write_edges(pods.root / "cycle.csv", [(k, (k + 1) % 5, 1.0) for k in range(5)])
    port = port_of(pods.enter_context(reserved_address()))
    sites, hosts = pods.root / "sites", ("--hosts", "127.0.0.1", "--orchestrator-host", "127.0.0.1")
    ended = diagsdp("split", graph, "--agents", 1, "--out", sites, "--kubernetes", *hosts, "--base-port", port, *flags)
    assert ended.code == 0, ended.err
    config = sites / "agent1/agent1.yaml"
    config.write_text(config.read_text().replace(f"127.0.0.1:{port + 1}", "127.0.0.1:0"))
    return sites / "agent1", sites / "orchestrator"


@pytest.mark.parametrize("flags", [(), ("--outbound-only",)])
def test_manifests_fit_the_schema_and_name_the_services_that_are_dialled(tmp_path, flags):
    ended = diagsdp("provision", "--agents", "no,south", "--out", tmp_path, "--kubernetes", *flags)
    assert ended.out.splitlines()[0] == f"kubectl apply --kustomize {tmp_path / 'no'}"
    assert diagsdp("provision", "--add", "late", "--out", tmp_path).code == 0
    services = {}
    for name in ("no", "late", "orchestrator"):
        found = resources(tmp_path / name)
        for resource in found.values():
            assert kubernetes_validate.validate(resource, KUBERNETES, strict=True) == KUBERNETES
        if service := found.get("Service"):
            services[name] = f"{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
    for name in ("no", "late"):
        agent = load_agent_config(tmp_path / name / f"{name}.yaml")
        assert (agent.advertise, agent.orchestrator) == (services.get(name), services["orchestrator"])
        assert (agent.listen is None) == bool(flags)


def test_the_schema_check_notices_a_misspelt_field(tmp_path):
    diagsdp("provision", "--agents", "north", "--out", tmp_path, "--kubernetes")
    job = resources(tmp_path / "orchestrator")["Job"]
    job["spec"]["template"]["spec"]["containers"][0]["volumeMount"] = []
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(job, KUBERNETES, strict=True)


@pytest.mark.parametrize("name", ["North", "a_b", "007", "a.b", "a-", "x" * 53, "kustomization"])
def test_a_name_that_kubernetes_would_refuse_is_refused_first(tmp_path, name):
    assert "Kubernetes" in diagsdp("provision", "--agents", name, "--out", tmp_path, "--kubernetes").refusal()


def test_an_agent_waits_on_its_empty_volume_and_the_job_has_the_settings_of_split(tmp_path):
    with Pods(tmp_path) as pods:
        agent, hub = split_on_loopback(pods, "--minimize", "--max-iterations", 1, "--tol", 1e-9)
        waiting, job = pods.start(agent), pods.start(hub)
        wait_for(lambda: "agent1.shard" in pods.log(agent) or waiting.poll() is not None, "a word on the matrix")
        assert waiting.poll() is None, pods.log(agent)
        for name in ("agent1.shard", "shared-ids.txt"):
            shutil.copy(agent / name, pods.volume(agent))
        assert job.wait(PATIENCE) == 0, pods.log(hub)  # the orchestrator's own exit code is 3
        summary = json.loads((pods.volume(hub) / "out/result.json").read_text())
    assert (summary["status"], summary["sense"], summary["value"]) == ("iteration_limit", "minimize", 0)


def test_only_a_wrong_configuration_fails_the_job(tmp_path):
    with Pods(tmp_path) as pods:
        _, hub = split_on_loopback(pods)
        evicted = pods.start(hub)
        wait_for(lambda: "waiting for" in pods.log(hub), "the orchestrator")
        evicted.terminate()
        assert job_action(hub, evicted.wait(PATIENCE)) == "Ignore"
        assert "ended by a signal" in pods.log(hub)
        assert job_action(hub, 137, ["DisruptionTarget"]) == "Ignore"
        for line, action in (("agent_timeout: 0.1", "Count"), ("misspelt: 1", "FailJob")):
            with (hub / "orchestrator.yaml").open("a") as config:
                print(line, file=config)
            code = pods.start(hub).wait(PATIENCE)
            assert (code != 0, job_action(hub, code)) == (True, action)


@pytest.mark.skipif(not shutil.which("kubectl"), reason="needs kubectl, though no cluster")
def test_a_changed_configuration_changes_neither_the_job_nor_the_name_of_its_secret(tmp_path):
    def built():
        text = subprocess.run(["kubectl", "kustomize", tmp_path / "orchestrator"], capture_output=True, check=True)
        return {resource["kind"]: resource for resource in yaml.safe_load_all(text.stdout)}

    ended = diagsdp("provision", "--agents", "north", "--out", tmp_path, "--kubernetes")
    assert ended.out.splitlines()[-2] == "kubectl delete job orchestrator --ignore-not-found"
    before = built()
    with (tmp_path / "orchestrator/orchestrator.yaml").open("a") as config:
        config.write("time_limit: 60\n")
    after = built()
    assert after["Job"] == before["Job"]
    assert after["Secret"]["metadata"] == before["Secret"]["metadata"]
    assert after["Secret"]["data"] != before["Secret"]["data"]
