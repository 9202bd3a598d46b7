"""cuts.npz: an agent's share of a proof by cutting planes, which `gather` joins into proof.npz."""

import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from diagsdp._base.cuts import Cuts
from diagsdp._base.errors import InputError
from diagsdp._base.files import write_atomically
from diagsdp._base.ids import id_texts
from diagsdp._base.npy import parse_npy
from diagsdp._base.text import unreadable
from diagsdp._base.tree_proof import Inequalities

CUTS_FILE = "cuts.npz"
VERSION = 1

_KINDS = {"ids": "u", "dual": "f", "sizes": "i", "rows": "i", "signs": "i", "multipliers": "f"}


def write_cuts(folder: Path, cuts: Cuts | None) -> None:
    if cuts is None:
        (folder / CUTS_FILE).unlink(missing_ok=True)
        return
    ids = np.frombuffer(json.dumps(id_texts(cuts.ids)).encode(), np.uint8)
    with write_atomically(folder / CUTS_FILE, 0o600) as file:  # The cycles show which edges the agent holds.
        np.savez(file, version=[VERSION], ids=ids, dual=cuts.dual, **vars(cuts.cycles))


def read_cuts(folder: Path) -> Cuts:
    """The arrays fit together. What they say is left to `verify`."""
    path = folder / CUTS_FILE
    try:
        with zipfile.ZipFile(path) as archive:
            if parse_npy(archive.read("version.npy"), str(path)).tolist() != [VERSION]:
                raise InputError(f"{path} was written by a newer diagsdp. Upgrade this one.")
            arrays = {name: parse_npy(archive.read(f"{name}.npy"), str(path)) for name in _KINDS}
        if any((array.ndim, array.dtype.kind) != (1, _KINDS[name]) for name, array in arrays.items()):
            raise ValueError
        ids, dual = np.array(list(map(str, json.loads(arrays.pop("ids").tobytes()))), object), arrays.pop("dual")
        cycles = Inequalities(**arrays)
        fits = len(cycles.sizes) == len(cycles.multipliers) and len(dual) - len(ids) in (0, 1)
        if not (fits and np.isfinite(dual).all() and ((cycles.rows >= 0) & (cycles.rows < len(dual))).all()):
            raise ValueError
    except InputError:
        raise
    except OSError as error:
        raise unreadable(path, error) from error
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, ValueError, TypeError, RuntimeError):
        raise InputError(f"{path} is damaged. Copy the agent's output folder again.") from None
    return Cuts(ids, dual, cycles)
