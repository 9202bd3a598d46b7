"""The files in one host's folder."""

import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import yaml

from diagsdp._base.errors import InputError, RunError
from diagsdp._hosts.certificates import Authority
from diagsdp._hosts.names import ORCHESTRATOR

if TYPE_CHECKING:
    from diagsdp._base.arrays import Array
    from diagsdp._partition.membership import Membership
    from diagsdp._problems.quadratic import Quadratic


def create_file(path: Path, *, private: bool = False) -> BinaryIO:
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666))


def write_file(path: Path, content: bytes, *, private: bool = False) -> None:
    with create_file(path, private=private) as file:
        file.write(content)


def config_path(root: Path, name: str) -> Path:
    return root / name / f"{name}.yaml"


@contextmanager
def drafting(out: Path, entries: Sequence[str]) -> Iterator[Path]:
    """Yield a folder whose `entries` move to `out` once all are written. None is replaced: old keys may be in use."""
    if os.path.lexists(out) and not out.is_dir():
        raise InputError(f"{out} is not a folder. Give another --out.")
    for entry in entries:
        if os.path.lexists(out / entry):
            raise InputError(f"{out / entry} is there already, and may hold keys in use. Remove it or change --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=out) as draft:
            yield Path(draft)
            for entry in entries:
                Path(draft, entry).rename(out / entry)
    except OSError as error:
        raise RunError(
            f"cannot write to {out}: {error.strerror or error}. Free some space or choose another folder."
        ) from error


def hand_over(path: Path, user: int, group: int) -> None:
    """Give a file, or a folder and its files, to the user whom the daemon runs as. Only root can, or needs to."""
    if os.geteuid() == 0:
        for entry in (path, *(path.iterdir() if path.is_dir() else ())):
            os.chown(entry, user, group, follow_symlinks=False)


class FolderWriter:
    """Writes the folders of one cluster under `root`, a draft or temporary folder. Raises OSError."""

    def __init__(self, root: Path, *, insecure: bool = False, authority: Authority | None = None) -> None:
        self.root = root
        self.authority = None if insecure else authority or Authority()
        self.id_key: bytes | None = f"{secrets.token_hex(32)}\n".encode()  # None: the party has to get it itself

    def orchestrator(self, keys: Mapping[str, object], remarks: str = "") -> Path:
        return self._host_folder(ORCHESTRATOR, keys, remarks)

    def agent(self, name: str, keys: Mapping[str, object], remarks: str = "") -> Path:
        config = self._host_folder(name, {"name": name, **keys, "id_key": "id.key"}, remarks)
        if self.id_key is not None:
            write_file(config.with_name("id.key"), self.id_key, private=True)
        return config

    def agent_with_part(
        self,
        name: str,
        keys: Mapping[str, object],
        part: "Quadratic",
        shared: "Array",
        start: "Array | None" = None,
        membership: "Membership | None" = None,
    ) -> Path:
        """All parts come from one owner, who has nothing to hide from itself: hence `trust_peers`."""
        from diagsdp._partition.shard import write_shard
        from diagsdp._partition.shared_ids import format_shared_ids

        matrix, listing = f"{name}.shard", "shared-ids.txt"
        config = self.agent(name, {**keys, "matrix": matrix, "shared": listing, "trust_peers": True})
        write_file(config.with_name(listing), format_shared_ids(shared.tolist()))
        with create_file(config.with_name(matrix)) as file:
            write_shard(file, part, start, membership)
        return config

    def _host_folder(self, name: str, keys: Mapping[str, object], remarks: str) -> Path:
        config = config_path(self.root, name)
        folder = config.parent
        folder.mkdir()
        values = {"version": 1} | {key: value for key, value in keys.items() if value is not None}
        if self.authority is None:
            values["insecure"] = True
        else:
            credentials = self.authority.issue(name)
            write_file(folder / "ca.pem", self.authority.certificate_pem)
            write_file(folder / f"{name}.pem", credentials.cert)
            write_file(folder / f"{name}.key", credentials.key, private=True)
            values["tls"] = {"ca": "ca.pem", "cert": f"{name}.pem", "key": f"{name}.key"}
        text = yaml.safe_dump(values, sort_keys=False, default_flow_style=None if self.authority else False, width=120)
        write_file(config, (text + remarks).encode())
        return config
