import random
import re
from pathlib import Path

import pytest
from support.packaging import ROOT

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings
from diagsdp._hosts.config import AgentConfig, OrchestratorConfig, load_agent_config, load_orchestrator_config

SAMPLES = Path(__file__).parents[1] / "samples"
AGENT = (SAMPLES / "agent-v1.yaml").read_text("utf-8")
HUB = "listen: 127.0.0.1:7100\nagents: [a, b]\ninsecure: true\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "site.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "site.yaml"

    return save


def test_version_1_opens_with_paths_beside_the_file(monkeypatch):
    monkeypatch.chdir(SAMPLES.parent)
    agent = load_agent_config("samples/agent-v1.yaml")
    assert (agent.matrix, agent.tls.key) == (SAMPLES / "edges.csv", SAMPLES / "agent3.key")
    assert (agent.name, agent.threads, agent.trust_peers, agent.http) == ("agent3", 2, True, "127.0.0.1:7183")
    hub = load_orchestrator_config("samples/orchestrator-v1.yaml")
    assert hub.settings() == Settings(1e-5, 3600, 10**6, 7, 24, "paper", 1.5, "daa", 4, "sweeps")
    assert (hub.parents, hub.maximize) == ({"agent2": "agent1", "agent3": "agent1"}, True)


def test_the_defaults_keep_things_private(saved):
    assert load_orchestrator_config(saved(HUB)).settings() == Settings(seed=None, trace="blocks")
    assert not load_agent_config(saved(AGENT.replace("trust_peers: true\n", ""))).trust_peers


def test_names_are_not_taken_for_booleans_or_numbers(saved):
    hub = load_orchestrator_config(saved(HUB.replace("a, b", "no, 010, 1e3") + "parents: {010: no}\nseed: 010"))
    assert (hub.agents, hub.parents, hub.seed) == (["no", "010", "1e3"], {"010": "no"}, 10)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n\n"])
def test_any_editor_gives_the_same_configuration(saved, encoding, ending):
    clean = load_agent_config(saved(AGENT))
    assert load_agent_config(saved(AGENT.replace("\n", ending).encode(encoding))) == clean


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("algoritm: daa", "line 4: unknown key 'algoritm'. Did you mean 'algorithm'"),
        ("time-limit: 5", "Did you mean 'time_limit'"),
        ("tol: 0,0001", "line 4: .*decimal point"),
        ("tol: small", "line 4: 'tol' cannot be 'small'. Give a number"),
        ("tol: 2", "tol cannot be 2"),
        ("tol: nan", "finite"),
        ("tol:", "line 4: 'tol' has no value"),
        ("tol: 1e-4\ntol: 1e-2", "line 5: the key 'tol' is given twice"),
        ("tol: 1e-4\n  seed", "runs on into the next line"),
        ("rank: many", "auto, paper or a whole number"),
        ("max_iterations: 1.000", "whole number"),
        ("algorithm: fast", "'dsa' or 'daa'"),
        ("maximize: maybe", "true or false"),
        ("parents: {a: c}", "'c', which is not among the agents"),
        ("parents: {a: b, b: a}", "cycle"),
        ("parents:\n\ta: b", "line 5: .*no tabs"),
        ("parents: &self {a: *self}", "nested"),
        ("http: http://localhost:80", "not an address"),
        ("advertise: 0.0.0.0:7100", "nobody can connect"),
        ("tls: {ca: a, cert: b, key: c}", "contradict"),
        ("tls: {ca: a, crt: b, key: c}", "unknown key 'tls.crt'. Did you mean 'cert'"),
        ("problem: ising\ncardinality: 3", "cardinality is for qubo"),
        ("problem: communities\nmaximize: false", "can only be maximized"),
        ("version: 2\nnovelty: 1", "version 2.*Upgrade"),
    ],
)
def test_a_wrong_line_is_named_with_its_cause(saved, more, message):
    with pytest.raises(InputError, match=message):
        load_orchestrator_config(saved(HUB + more))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("Our cluster\n" + HUB, "line 1: 'Our cluster' is not `key: value`"),
        (HUB.replace("insecure: true", ""), "'tls' is missing.*insecure: true"),
        (HUB.replace("listen", "listn"), "Did you mean 'listen'"),
        (HUB.replace("a, b", "a, A"), "given twice"),
        (HUB.replace("a, b", ""), "agents cannot be 0"),
        (HUB.replace("a, b", "Orchestrator"), "orchestrator's own name"),
        (HUB.replace("a, b", "../a"), "cannot name an agent"),
        (HUB.replace("[a, b]", "a, b"), r"\[name, name"),
        (HUB.replace("7100", "71000"), "port up to 65535"),
        ((HUB + "state_dir: état").encode("cp1252"), "Save it as UTF-8"),
        (HUB.replace("listen: ", "listen:\xa0"), "no-break space"),
        (AGENT, "configures an agent"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_orchestrator_config(saved(text))


@pytest.mark.parametrize(
    "given", ["http://ann:p%40ss@gate:3128", "HTTP://ann:p%40ss@gate:3128/", "ann:p%40ss@gate:3128"]
)
def test_a_proxy_is_taken_as_people_write_it(saved, given):
    config = load_agent_config(saved(f"{AGENT}proxy: {given}\n"))
    assert config.proxy == "http://ann:p%40ss@gate:3128"
    assert "p%40ss" not in repr(config)


@pytest.mark.parametrize("given", ["https://ann:secret@gate:3128", "http://ann:secret@gate", "ann:secret@x@gate:3128"])
def test_a_wrong_proxy_is_refused_without_its_password(saved, given):
    with pytest.raises(InputError, match="'proxy' must be http://HOST:PORT") as refusal:
        load_agent_config(saved(f"{AGENT}proxy: {given}\n"))
    assert "secret" not in str(refusal.value)


def test_an_agent_with_no_port_has_nothing_to_advertise(saved):
    with pytest.raises(InputError, match="'advertise' needs 'listen'"):
        load_agent_config(saved(re.sub(r"listen: .*", "", AGENT)))


def test_a_blank_shared_key_does_not_mean_sharing_everything(saved):
    with pytest.raises(InputError, match="'shared' has no value"):
        load_agent_config(saved(AGENT.replace("shared-ids.txt", "")))


@pytest.mark.parametrize(("load", "name"), [(load_agent_config, "agent"), (load_orchestrator_config, "orchestrator")])
def test_damaged_files_give_a_configuration_or_one_line_of_error(saved, load, name):
    chance, messages = random.Random(0), []
    for _ in range(400):
        text = bytearray((SAMPLES / f"{name}-v1.yaml").read_bytes())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text[at : at + chance.randint(0, 12)] = chance.choices(b"\n\t :,-[]{}&*!|>?'\"\\%#~\0\xff9e", k=2)
        try:
            load(saved(bytes(text)))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 200
    assert all("site.yaml" in message and message.isprintable() for message in messages)


def test_the_manual_lists_exactly_the_keys():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/configuration.md").read_text("utf-8"), re.MULTILINE)
    assert set(listed) == {*AgentConfig.model_fields, *OrchestratorConfig.model_fields}
