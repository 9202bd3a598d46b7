"""NumPy's .npy and .npz, and the .npz in which SciPy saves a sparse matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError
from diagsdp._base.npy import parse_npy
from diagsdp._base.text import Caution, Note, shown
from diagsdp._inputs.unpacking import Content, check_memory
from diagsdp._problems.instance import Instance, check_matrix, check_square, matrix_entries, wide_type

_USUAL_NAMES = ("a", "w", "c", "m", "q", "adj", "adjacency", "matrix")


def read_npy(content: Content) -> Instance:
    return _instance(parse_npy(content.data, content.source), content.source, "npy", [])


def read_npz(content: Content) -> Instance:
    arrays, source = _members(content), content.source
    notes: list[str] = []
    if {"format", "shape", "data"} <= arrays.keys():
        return _instance(_sparse_matrix(arrays, source), source, "npz", notes)
    name = choose_matrix({name: array.shape for name, array in arrays.items()}, source, notes.append)
    return _instance(arrays[name], source, "npz", notes)


def choose_matrix(shapes: Mapping[str, tuple[int, ...]], source: str, note: Note) -> str:
    """The name of the one square matrix among a file's arrays."""
    if not shapes:
        raise InputError(f"{source} holds no matrix. Save a square matrix of numbers in it.")
    square = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] > 1]
    usual = [name for name in square if name.lower() in _USUAL_NAMES]
    names = usual or square or [max(shapes, key=lambda name: sum(shapes[name]))]
    if len(names) > 1:
        listed = ", ".join(map(shown, names[:8]))
        raise InputError(f"{source} holds several square matrices: {listed}. Save the one to solve by itself.")
    check_square(f"{source}, array {shown(names[0])}", shapes[names[0]])
    if len(shapes) > 1:
        text = f"Of the arrays in the file, {shown(names[0])} was read."
        note(Caution(text) if len(square) > 1 else text)
    return names[0]


def bytes_for_entries(matrix: Any) -> int:
    """What a matrix takes, with its file, while its entries are listed."""
    entry = 12 + np.dtype(wide_type(matrix.dtype)).itemsize
    if sp.issparse(matrix):
        return int(3 * entry * matrix.nnz)
    return int(matrix.nbytes + 2 * matrix.size + entry * np.count_nonzero(matrix))


def _instance(matrix: Any, source: str, format: str, notes: list[str]) -> Instance:
    check_matrix(source, matrix.shape, matrix.dtype)
    check_memory(source, bytes_for_entries(matrix))
    entries = matrix_entries(matrix, source)
    return Instance(np.arange(matrix.shape[0]), entries, source, format, tuple(notes))


def _members(content: Content) -> dict[str, Array]:
    from diagsdp._inputs.archives import opened_zip, zip_member  # a .npy or .mat file can start without zipfile

    arrays = {}
    with opened_zip(content) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            arrays[name] = parse_npy(zip_member(archive, member, content), f"{content.source}, array {shown(name)}")
    return arrays


def _sparse_matrix(arrays: Mapping[str, Array], source: str) -> Any:
    """What scipy.sparse.load_npz builds, but with every index checked before compiled code follows it."""
    try:
        kind = arrays["format"].astype(str).item()
        shape = tuple(map(int, arrays["shape"]))
        check_matrix(source, shape, arrays["data"].dtype)
        values = arrays["data"].astype(wide_type(arrays["data"].dtype))
        if kind == "coo":
            rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            return sp.coo_array((values, (rows, columns)), shape)
        if kind == "dia":
            return sp.dia_array((values, arrays["offsets"]), shape)
        build = {"csr": sp.csr_array, "csc": sp.csc_array, "bsr": sp.bsr_array}[kind]
        return checked(build((values, arrays["indices"], arrays["indptr"]), shape, copy=True))
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, IndexError, ArithmeticError) as error:
        raise InputError(f"{source}: the sparse matrix is damaged: {error}. Save it again with save_npz.") from None


def checked(matrix: Any) -> Any:
    """A compressed sparse matrix whose indices are in range. Raises ValueError."""
    if (np.diff(matrix.indptr) < 0).any():  # check_format passes over this when no entry is stored
        raise ValueError("its row pointers are out of order")
    matrix.check_format(full_check=True)
    return matrix
