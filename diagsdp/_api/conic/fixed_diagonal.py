"""From a cone program to an `Instance`, and from its result back to the program's variables and duals.

The cells z of the largest semidefinite matrix Z become variables, and equations eliminate the program's own x. Any
that are left are *scalars*. A change of variables then takes Z to an X with a unit diagonal, and each scalar to a
new cell of X. Throughout, a constraint is a linear form that must be 0 or at most 0, whose last column is its constant.
"""

import numpy as np
import scipy.sparse as sp

from diagsdp._api.conic.diagonal import find_diagonal
from diagsdp._api.conic.elimination import Elimination
from diagsdp._api.conic.program import ROUNDING, Cells, ConeProgram, product
from diagsdp._api.conic.scalars import UnboundedScalar, intervals
from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InfeasibleError, InputError
from diagsdp._base.outcome import Result
from diagsdp._problems.constraints import SENSES, Constraints
from diagsdp._problems.instance import Instance, matrix_entries
from diagsdp._problems.rank_one_blocks import with_rank_one_vectors

_FEW_SCALARS = 32  # Each scalar adds a row to X. There may be this many, or two for each row of Z.
_ASYMMETRY = "it depends on the asymmetry of a matrix that is not declared symmetric or hermitian"


class FixedDiagonal:
    """The SDP in a cone program, and the way back. An InputError says why a program is of another form."""

    def __init__(self, program: ConeProgram) -> None:
        # CVXPY lists PSD=True before a constraint that the user wrote, and only the latter has a dual to read.
        self._program, self._cone = program, len(program.orders) - 1 - int(np.argmax(program.orders[::-1]))
        self._z, of_x = Cells.of(program, self._cone)
        forms, self._is_equation = _forms(program, of_x)
        self._elimination = Elimination(forms, self._is_equation, len(program.c))
        self._check_other_cones()

        forms, count = self._elimination.forms, len(program.c)
        is_used = np.bincount(forms.indices, minlength=count)[:count] > 0
        self._scalars, self._idle = np.flatnonzero(is_used), np.flatnonzero(self._elimination.is_left & ~is_used)
        on_z, constants = sp.csr_array(forms[:-1, count:-1]), forms[:-1, [-1]].toarray().ravel()
        self._diagonal = find_diagonal(self._z, on_z, -constants, self._is_equation[:-1])
        self._cells = self._z.with_star(len(self._scalars))
        self._substitution = self._to_unit_diagonal()
        self._forms = product(forms, self._substitution)
        self._further, self._copy_of = self._further_constraints()

    def instance(self) -> Instance:
        objective = self._forms[[-1]].toarray().ravel()
        constraints, signs = with_rank_one_vectors(self._constraints()) if len(self._further) else (None, None)
        return Instance(
            np.arange(self._cells.size),
            matrix_entries(self._cells.matrix(objective[:-1]), "the objective"),
            "the problem",
            "matrix",
            problem="sdp",
            constant=self._program.constant + float(objective[-1]),
            constraints=constraints,
            multiplier_signs=signs,
        )

    def solution(self, result: Result) -> tuple[Floats, Floats]:
        """x, and the y in the dual cones with c + A'·y = 0."""
        program, cells, z = self._program, self._cells, self._z
        gram = (result.factor @ result.factor.conj().T)[cells.rows, cells.columns]
        substitution = self._elimination.substitution[: len(program.c)]
        x = substitution @ (self._substitution @ np.r_[(gram * cells.units.conj()).real, 1])
        if len(self._idle):  # Of all x that are as good, the shortest makes a matrix symmetric.
            from scipy.sparse.linalg import spsolve

            free = substitution[:, self._idle]
            x -= free @ np.atleast_1d(spsolve(sp.csc_array(free.T @ free), x @ free))

        multipliers = np.r_[np.zeros(len(self._is_equation) - 1), 1]
        multipliers[self._diagonal.equations] = self._diagonal.multipliers(result.dual[: z.size])
        if len(self._further):
            assert result.multipliers is not None
            copies = np.flatnonzero(self._copy_of >= 0)
            multipliers[copies] = -(result.multipliers / np.bincount(self._copy_of[copies]))[self._copy_of[copies]]
        multipliers = self._elimination.completed(multipliers)
        slack = z.matrix(multipliers[: len(z)])
        if z.size < program.orders[self._cone]:
            slack = np.block([[slack.real, -slack.imag], [slack.imag, slack.real]]) / 2
        y = np.zeros(len(program.b))
        y[: program.equations + program.inequalities] = multipliers[len(z) : -1]
        y[program.rows_of(self._cone)] = slack.ravel("F")
        return x, y

    def _check_other_cones(self) -> None:
        """Each must be a principal submatrix of Z. Two affine maps that agree at a random point are the same."""
        program, substitution = self._program, self._elimination.substitution
        if len(program.orders) == 1:
            return
        x = (substitution @ np.r_[np.random.default_rng(0).random(substitution.shape[1] - 1), 1])[: len(program.c)]
        whole = program.matrix_at(self._cone, x)
        for cone, order in enumerate(program.orders):
            part = program.matrix_at(cone, x)
            nearest = abs(part.diagonal()[:, None] - whole.diagonal()).argmin(axis=1)
            if not any(
                np.allclose(whole[np.ix_(rows, rows)], part, ROUNDING, 0)
                for rows in (np.arange(order), np.arange(-order, 0), nearest)
            ):
                raise InputError(f"it has {len(program.orders)} semidefinite constraints, on different matrices")

    def _to_unit_diagonal(self) -> sp.csr_array:
        """Gives (x, z, 1) from the cells of X and 1. Of x it gives only the scalars."""
        count, scalars, cells = len(self._program.c), self._scalars, len(self._z)
        of_cells = self._diagonal.substitution(self._z)
        middles, radii = self._intervals(of_cells) if len(scalars) else (np.zeros(0), np.zeros(0))
        listed, last = of_cells.tocoo(), cells + len(scalars)
        rows = np.r_[count + listed.row, scalars, scalars, count + cells]
        columns = np.r_[listed.col, cells + np.arange(len(scalars)), np.full(len(scalars) + 1, last)]
        return sp.csr_array((np.r_[listed.data, radii, middles, 1], (rows, columns)), (count + cells + 1, last + 1))

    def _intervals(self, of_cells: sp.csr_array) -> tuple[Floats, Floats]:
        forms, scalars, z = self._elimination.forms, self._scalars, self._z
        if len(scalars) > (most := max(_FEW_SCALARS, 2 * z.size)):
            raise InputError(
                f"it has {len(scalars):,} variables beside the matrix, counting one for each entry of an abs, a max "
                f"or a min, and at most {most:,} are taken"
                if self._program.is_symmetric(self._cone)
                else _ASYMMETRY
            )
        on_x, on_diagonal = forms[:-1, len(self._program.c) : -1] @ of_cells, (z.rows == z.columns).astype(float)
        middles = -forms[:-1, [-1]].toarray().ravel() - on_x @ on_diagonal
        reaches, on_scalars = abs(on_x) @ (1 - on_diagonal), sp.csr_array(forms[:, scalars])
        try:
            return intervals(on_scalars[[-1]].toarray().ravel(), on_scalars[:-1], middles - reaches, middles + reaches)
        except UnboundedScalar as reason:
            raise (reason if self._program.is_symmetric(self._cone) else InputError(_ASYMMETRY)) from None

    def _further_constraints(self) -> tuple[Indices, Indices]:
        """The different forms that depend on more than X's diagonal, and which of these each form is, or −1."""
        forms, is_equation = self._forms[:-1], self._is_equation[:-1]
        at_identity = np.r_[self._cells.rows == self._cells.columns, True].astype(float)
        depends = abs(forms) @ (1 - at_identity) > 0
        # The others, such as one on the trace, hold or fail whatever the rest of X is.
        excess = np.where(is_equation, abs(forms @ at_identity), forms @ at_identity)
        if (~depends & (excess > ROUNDING * (abs(forms) @ at_identity))).any():
            raise InfeasibleError("a constraint contradicts the fixed diagonal")
        # X >= 0 lists each constraint twice. Equal forms have equal values at a random point.
        forms.sort_indices()
        point = np.random.default_rng(0).random(len(at_identity)) * (1 - at_identity)
        keys = forms @ point + 1j * (forms @ at_identity)
        candidates, copy_of = np.flatnonzero(depends), np.full(len(keys), -1)
        _, first, group = np.unique(keys[candidates], return_index=True, return_inverse=True)
        original = candidates[first][group]
        differs = np.diff((forms[candidates] != forms[original]).indptr) > 0
        original = np.where(differs | (is_equation[candidates] != is_equation[original]), candidates, original)
        further, copy_of[candidates] = np.unique(original, return_inverse=True)
        return further, copy_of

    def _constraints(self) -> Constraints:
        cells, further = self._cells, self._further
        forms = self._forms[further]
        listed = forms[:, :-1].tocoo()
        values = cells.coefficients(listed.col, listed.data)
        places = cells.rows[listed.col] * cells.size + cells.columns[listed.col]
        # This joins the real and the imaginary part of a cell.
        joined = sp.coo_array((values, (listed.row, places)), (len(further), cells.size**2)).tocsr().tocoo()
        rows, columns = np.divmod(joined.col, cells.size)
        senses = np.where(self._is_equation[further], SENSES["=="], SENSES["<="])
        limits, no_vectors = 0.0 - forms[:, [-1]].toarray().ravel(), sp.csr_array((len(further), cells.size))
        return Constraints(senses, limits, joined.row, rows, columns, joined.data, no_vectors)


def _forms(program: ConeProgram, of_x: sp.csr_array) -> tuple[sp.csr_array, Array]:
    """Over (x, z, 1): the definitions of z, the linear constraints, and last the objective. And which are equations."""
    count, cells = program.equations + program.inequalities, of_x.shape[0]
    limits, is_equation = program.b[:count], np.arange(count) < program.equations
    is_void = ~is_equation & (limits == np.inf)
    if np.isinf(limits[~is_void]).any():
        raise InfeasibleError("a constraint asks for an infinite value")
    if not all(np.isfinite(numbers).all() for numbers in (program.c, program.A.data, limits[~is_void], of_x.data)):
        raise InputError("a coefficient is NaN or infinite")
    on_x = sp.vstack([-of_x[:, :-1], sp.diags_array(1.0 * ~is_void) @ program.A[:count], sp.csr_array(program.c[None])])
    constants = np.r_[of_x[:, [-1]].toarray().ravel(), np.where(is_void, 0, limits), 0]
    blocks = [on_x, sp.eye_array(len(constants), cells), sp.csr_array(-constants[:, None])]
    forms = sp.csr_array(sp.hstack([sp.csr_array(block) for block in blocks]))
    forms.eliminate_zeros()
    return forms, np.r_[np.ones(cells, bool), is_equation, False]
