"""The daemons' configuration files."""

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from diagsdp._base.errors import InputError
from diagsdp._base.settings import EXACT_IS_ALONE, MAX_THREADS, Settings
from diagsdp._base.text import shown
from diagsdp._hosts.names import LOOPBACK, check_name, check_names, is_wildcard, split_address
from diagsdp._hosts.yaml_file import read_yaml
from diagsdp._problems.names import DUPLICATE_RULES, FORMATS, check_choice, default_maximize

VERSION = 1

_DEFAULTS = Settings()


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise InputError("a path cannot hold a NUL character. Remove it.")
    folder: Path = info.context["folder"] if info.context else Path()
    return folder / path


def _to_listen_on(address: str) -> str:
    split_address(address)
    return address


def _on_loopback_unless_named(address: str) -> str:
    port = address.removeprefix(":")
    return _to_listen_on(f"{LOOPBACK}:{port}" if port.isdigit() else address)


def _to_dial(address: str) -> str:
    host, port = split_address(address)
    if port == 0 or is_wildcard(host):
        raise InputError(f"nobody can connect to {address}. Give the host and port by which the others reach it.")
    return address


def _as_proxy(text: str) -> str:
    """The URL as gRPC takes it. No message quotes the text, which may hold a password."""
    parsed = re.fullmatch(r"(?:http://)?([\w.~%!$&'()*+,;=:-]+@)?([^/@]+)/?", text, re.ASCII | re.IGNORECASE)
    with suppress(InputError):
        if parsed:
            return f"http://{parsed[1] or ''}{_to_dial(parsed[2])}"
    raise InputError(
        "'proxy' must be http://HOST:PORT or http://USER:PASSWORD@HOST:PORT. "
        "Write a special character of the password as in a URL, such as %40 for @."
    )


def _whole_number(value: object) -> object:
    """Take `1e6`, but not `1.000`, which is 1 to some people and 1000 to others."""
    if not isinstance(value, str):
        return value
    if parsed := re.fullmatch(r"([-+]?[0-9]{1,19})(?:[eE]\+?([0-9]{1,2}))?", value):
        return int(parsed[1]) * 10 ** int(parsed[2] or 0)
    raise InputError(f"{shown(value)} is not a whole number. Write it in digits alone.")


def _lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def _one_of(key: str, choices: Sequence[str]) -> AfterValidator:
    def check(value: str) -> str:
        check_choice(key, value, choices)
        return value

    return AfterValidator(check)


_AnyCase = BeforeValidator(_lower_case)
_Path = Annotated[Path, AfterValidator(_beside_the_file)]
_Listen = Annotated[str, AfterValidator(_to_listen_on)]
_Dial = Annotated[str, AfterValidator(_to_dial)]
_Name = Annotated[str, AfterValidator(check_name)]
_Whole = Annotated[int, BeforeValidator(_whole_number)]
_Problem = Literal["maxcut", "sdp", "qubo", "ising", "phases", "communities", "modularity"]


class _Section(BaseModel):
    # Each daemon needs only one of the models, and building them is a good part of its start-up.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class TlsFiles(_Section):
    ca: _Path
    cert: _Path
    key: _Path


class _DaemonConfig(_Section):
    version: Annotated[int, Field(ge=1, le=VERSION)] = VERSION
    advertise: _Dial | None = None
    tls: TlsFiles | None = None
    insecure: bool = False
    state_dir: _Path | None = None
    output_dir: _Path | None = None
    keep_earlier: Annotated[_Whole, Field(ge=0)] | None = 20
    http: Annotated[str, AfterValidator(_on_loopback_unless_named)] | None = None
    log_format: Annotated[Literal["text", "json"], _AnyCase] = "text"

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if self.tls is None and not self.insecure:
            raise InputError(
                "the key 'tls' is missing. Add `tls: {ca: FILE, cert: FILE, key: FILE}`, or `insecure: true` to talk "
                "in plaintext with anyone who connects."
            )
        if self.tls is not None and self.insecure:
            raise InputError("'tls' and 'insecure: true' contradict each other. Remove one of them.")
        return self


class AgentConfig(_DaemonConfig):
    name: _Name
    listen: _Listen | None = None
    orchestrator: _Dial
    proxy: Annotated[str, AfterValidator(_as_proxy)] | None = Field(default=None, repr=False)
    matrix: _Path
    format: Annotated[str, _AnyCase, _one_of("format", FORMATS)] | None = None
    duplicates: Annotated[str, _AnyCase, _one_of("duplicates", DUPLICATE_RULES)] | None = None
    weight: str | None = None
    shared: _Path | None = None
    id_key: _Path
    threads: Annotated[_Whole, Field(ge=1, le=MAX_THREADS)] = 1
    trust_peers: bool = False
    require_masks: bool = False
    checkpoint_interval: Annotated[float, Field(ge=0)] = 60.0

    @model_validator(mode="after")
    def _check_shared(self) -> Self:
        # Read as absent, a `shared:` left blank would offer every id: the opposite of what it looks like.
        if self.shared is None and "shared" in self.model_fields_set:
            raise InputError("'shared' has no value. Name a file of ids, or remove the key to let any id be shared.")
        return self

    @model_validator(mode="after")
    def _check_way_in(self) -> Self:
        if self.advertise and not self.listen:
            raise InputError(
                "'advertise' needs 'listen'. Add it, or remove 'advertise' to be reached through the orchestrator."
            )
        return self


class OrchestratorConfig(_DaemonConfig):
    listen: _Listen
    agents: list[_Name]
    parents: Annotated[dict[str, str], BeforeValidator(lambda value: value or {})] = Field(default_factory=dict)
    problem: Annotated[_Problem, _AnyCase] = "maxcut"
    maximize: bool | None = None
    agent_timeout: Annotated[float, Field(gt=0)] = 300.0
    verbose: bool = False  # not among the settings, since it changes no result and a checkpoint does not keep it

    tol: float = _DEFAULTS.tol
    time_limit: float | None = _DEFAULTS.time_limit
    max_iterations: _Whole | None = _DEFAULTS.max_iterations
    seed: _Whole | None = None
    rank: Annotated[_Whole | str, Field(union_mode="left_to_right"), _AnyCase] = _DEFAULTS.rank
    step: Annotated[str, _AnyCase] = _DEFAULTS.step
    polish: float = _DEFAULTS.polish
    algorithm: Annotated[Literal["dsa", "daa"], _AnyCase] = _DEFAULTS.algorithm
    staleness: _Whole | None = _DEFAULTS.staleness
    trace: Annotated[Literal["none", "blocks", "sweeps"], _AnyCase] = "blocks"
    abs_tol: float | None = None
    offset: float = 0.0
    balance: bool = False
    tighten: bool = False
    cardinality: _Whole | None = None
    groups: Annotated[_Whole | str, Field(union_mode="left_to_right"), _AnyCase] = "auto"
    resolution: float = 1.0
    exact: bool = False

    @model_validator(mode="after")
    def _check_exact(self) -> Self:
        if self.exact:
            raise InputError(EXACT_IS_ALONE)
        return self

    def settings(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})

    @property
    def maximizes(self) -> bool:
        if self.maximize is None:
            return self.problem == "communities" or default_maximize(self.problem)
        return self.maximize

    @model_validator(mode="after")
    def _check_job(self) -> Self:
        check_names(self.agents)
        self.settings().check_for(self.problem)
        if self.problem == "communities" and self.maximize is False:
            raise InputError("modularity can only be maximized. Remove 'maximize'.")
        if self.parents:
            from diagsdp._method.topology import order_agents

            order_agents(self.agents, self.parents)
        return self


_Config = TypeVar("_Config", bound=_DaemonConfig)


def load_agent_config(path: Path | str) -> AgentConfig:
    return _load(Path(path), AgentConfig)


def load_orchestrator_config(path: Path | str) -> OrchestratorConfig:
    return _load(Path(path), OrchestratorConfig)


def with_overrides(config: OrchestratorConfig, overrides: Mapping[str, Any]) -> OrchestratorConfig:
    """Keys from a program. Its paths are relative to the working directory, and its numbers may be NumPy's."""
    plain = {key: value.item() if getattr(value, "ndim", None) == 0 else value for key, value in overrides.items()}
    try:
        return OrchestratorConfig.model_validate({**dict(config), **plain}, context={"folder": Path.cwd()})
    except ValidationError as error:
        raise InputError(_explain(_first_fault(error), OrchestratorConfig)) from None


def _load(path: Path, model: type[_Config]) -> _Config:
    document = read_yaml(path)
    version = str(document.values.get("version"))
    if re.fullmatch(r"[0-9]{1,9}", version) and int(version) > VERSION:
        raise InputError(f"{path} has version {version}, and this diagsdp reads up to {VERSION}. Upgrade diagsdp.")
    if model is AgentConfig and "agents" in document.values and "name" not in document.values:
        raise InputError(f"{path} configures an orchestrator. Give it to `orchestrator start`.")
    if model is OrchestratorConfig and "matrix" in document.values and "agents" not in document.values:
        raise InputError(f"{path} configures an agent. Give it to `agentd`.")
    try:
        return model.model_validate(document.values, context={"folder": path.absolute().parent})
    except ValidationError as error:
        fault = _first_fault(error)
        raise InputError(f"{document.where(fault['loc'])}: {_explain(fault, model)}") from None


def _first_fault(error: ValidationError) -> Mapping[str, Any]:
    """A misspelt key also shows up as a missing one, and the spelling is the cause."""
    return min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")


def _explain(fault: Mapping[str, Any], model: type[_DaemonConfig]) -> str:
    place, given = fault["loc"], fault["input"]
    key = ".".join(map(str, place)) if place[:1] == ("tls",) else "".join(place[:1])
    if fault["type"] == "extra_forbidden":
        known = list((TlsFiles if len(place) > 1 else model).model_fields)
        nearest = difflib.get_close_matches(place[-1].lower(), known, n=1, cutoff=0)[0]
        if len(place) == 1 and key in TlsFiles.model_fields:
            return f"unknown key {key!r}. Indent it with spaces under 'tls'."
        return f"unknown key {key!r}. Did you mean {nearest!r}?"
    if fault["type"] == "missing":
        return f"the key {key!r} is missing. Add it."
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if given is None:
        return f"{key!r} has no value. Give one, or remove the key."
    if isinstance(given, str) and re.fullmatch(r"[-+0-9.]+(,[-+0-9.eE]+)+", given):
        return f"{key!r} cannot be {given!r}. Write numbers with a decimal point and no comma."
    value = "a list" if isinstance(given, list) else "a mapping" if isinstance(given, dict) else shown(given)
    return f"{key!r} cannot be {value}. {_WANTED.get(fault['type'], fault['msg'].replace('Input', 'It'))}."


_WANTED = {
    "bool_parsing": "Give true or false",
    "dict_type": "Write it as {child: parent, …}",
    "float_parsing": "Give a number",
    "list_type": "Write it as [name, name, …]",
    "model_type": "Write it as {ca: FILE, cert: FILE, key: FILE}",
    "path_type": "Give one path",
}
