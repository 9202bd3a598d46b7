"""Finding out before a long solve, and not after it, that its files cannot be written."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from diagsdp._base.errors import InputError

_RESULT_FILES = ("result.json", "assignment.csv", "factor.npy", "dual.npy", "multipliers.npy", "proof.npz")


def check_outputs(source: Path, files: Mapping[str, Path | None], folder: Path | None = None) -> None:
    """Check `files`, given by their flags, and the result folder of `--out`. Nothing is made or changed."""
    targets = [("--out", folder / name) for name in _RESULT_FILES] if folder else []
    targets += [(flag, path) for flag, path in files.items() if path]
    taken = {Path(os.path.realpath(source)): "the input"}
    for flag, path in targets:
        try:
            _check_writable(flag, path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}. Give {flag} another path.") from error
        real = Path(os.path.realpath(path))
        for other, role in taken.items():
            if real.is_relative_to(other) or other.is_relative_to(real):
                raise InputError(f"{path} would take the place of {role}. Give {flag} another path.")
        taken[real] = f"the output of {flag}"


def _check_writable(flag: str, path: Path) -> None:
    # Files are replaced by renaming, which would put a plain file in the place of /dev/null or /dev/stdout.
    if path.is_symlink() or (path.exists() and not path.is_file()):
        kind = "a link" if path.is_symlink() else "a folder" if path.is_dir() else "a device or a pipe"
        raise InputError(f"cannot write {path}: it is {kind}. Give {flag} another path.")
    nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is not a folder. Give {flag} another path.")
    with tempfile.TemporaryFile(dir=nearest):
        pass
