"""The equations that fix the diagonal of Z, and the change of variables that makes it 1.

An equation fixes Z_ii itself, or Z_ii − 2·h_i·Z_ai for one *anchor* a, as diag(X) = x does in the lift of a problem in
0 and 1. If Z_ij = v_i·v_j, that fixes the length s_i of v_i − h_i·v_a. These vectors, normalized, are the rows of X.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from diagsdp._api.conic.program import Cells
from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InfeasibleError, InputError


@dataclass(frozen=True)
class Diagonal:
    equations: Indices  # the one for each row
    pivots: Floats  # its coefficient of Z_ii
    squares: Floats  # s²
    shifts: Floats  # h
    anchor: int

    def substitution(self, cells: Cells) -> sp.csr_array:
        """Gives the cells of Z from those of X."""
        i, j, everywhere = cells.rows, cells.columns, np.arange(len(cells))
        lengths = np.sqrt(self.squares)
        terms = [(np.where(i == j, self.squares[i], lengths[i] * lengths[j]), everywhere)]
        if self.shifts.any():
            a, along = self.anchor, self.shifts * lengths[self.anchor]
            terms += [
                (lengths[i] * along[j], cells.place(i, a)),
                (along[i] * lengths[j], cells.place(j, a)),
                (along[i] * along[j], cells.place(np.full(len(i), a), a)),
            ]
        values, places = map(np.concatenate, zip(*terms, strict=True))
        return sp.coo_array((values, (np.tile(everywhere, len(terms)), places)), (len(cells),) * 2).tocsr()

    def multipliers(self, dual: Floats) -> Floats:
        """Those of the equations, from that of diag X = 1. In X, one says s_i²·X_ii − h_i²·s_a²·X_aa = a constant."""
        scaled = dual / self.squares
        scaled[self.anchor] += scaled @ np.square(self.shifts)
        multipliers: Floats = -scaled / self.pivots
        return multipliers


def find_diagonal(cells: Cells, forms: sp.csr_array, limits: Floats, is_equation: Array) -> Diagonal:
    """`forms` are over the cells of Z. An InputError says why they do not fix its diagonal."""
    size, on_diagonal = cells.size, cells.rows == cells.columns
    equations, pivots, squares, shifts = np.full(size, -1), np.ones(size), np.zeros(size), np.zeros(size)
    lengths, diagonals = np.diff(forms.indptr), (forms != 0) @ on_diagonal.astype(int)

    single = np.flatnonzero(is_equation & (lengths == 1) & (diagonals == 1))
    held, first = np.unique(cells.rows[forms.indices[forms.indptr[single]]], return_index=True)
    equations[held], pivots[held] = single[first], forms.data[forms.indptr[single[first]]]
    squares[held] = limits[single[first]] / pivots[held]

    pairs = np.flatnonzero(is_equation & (lengths == 2) & (diagonals == 1) & (cells.units.dtype.kind != "c"))
    starts = forms.indptr[pairs]
    own = starts + ~on_diagonal[forms.indices[starts]]
    other = 2 * starts + 1 - own
    row, ends = cells.rows[forms.indices[own]], (cells.rows[forms.indices[other]], cells.columns[forms.indices[other]])
    partner = np.where(ends[0] == row, ends[1], ends[0])
    usable = ((ends[0] == row) | (ends[1] == row)) & (equations[row] < 0) & (equations[partner] >= 0)
    anchor = int(np.bincount(partner[usable], minlength=1).argmax())
    lifted = np.flatnonzero(usable & (partner == anchor))
    held, first = np.unique(row[lifted], return_index=True)
    lifted = lifted[first]
    equations[held], pivots[held] = pairs[lifted], forms.data[own[lifted]]
    shifts[held] = -forms.data[other[lifted]] / pivots[held] / 2
    squares[held] = limits[pairs[lifted]] / pivots[held] + np.square(shifts[held]) * squares[anchor]

    if (is_free := equations < 0).any():
        touches = (forms != 0) @ (on_diagonal & is_free[cells.rows]).astype(int) > 0
        on_diagonal_alone = touches & (lengths == diagonals)
        entry = f"the diagonal entry [{is_free.argmax()}, {is_free.argmax()}] of the semidefinite matrix"
        if (on_diagonal_alone & ~is_equation & (lengths == 1)).any():
            raise InputError(f"an inequality only bounds the diagonal, and no equation fixes {entry}")
        if (on_diagonal_alone & is_equation & (lengths > max(1, is_free.sum() - 1))).any():
            raise InputError(f"only a sum such as the trace is fixed, and no equation fixes {entry}")
        raise InputError(f"no equation fixes {entry}")
    if squares.min() < 0:
        raise InfeasibleError("a diagonal entry is fixed at a negative value")
    if not squares.all():
        zero = squares.argmin()
        raise InputError(f"the diagonal entry [{zero}, {zero}] is fixed at 0, and so is its row: leave that out")
    return Diagonal(equations, pivots, squares, shifts, anchor)
