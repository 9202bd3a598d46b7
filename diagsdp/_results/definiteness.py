"""Whether a matrix S is positive semidefinite, up to rounding. This shares no code with the solver's certificate.

What a bound needs is that ⟨S, X⟩ ≥ 0 for every X ⪰ 0 with a unit diagonal. Floating point shows a little less: that
S + Diag(shift) + E ⪰ 0, for a shift of the size of rounding and an error E that is known up to its signs. Since
abs(X_ij) ≤ 1, that gives ⟨S, X⟩ ≥ −Σ shift − Σ abs(E_ij). This amount is the *charge*, by which the bound gives way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from diagsdp._base.arrays import Floats, Indices
from diagsdp._problems.limits import machine_memory
from diagsdp._results.roundoff import FEW, ROUNDOFF

FAILURE_PROBABILITY = 1e-6

_DENSE_ROWS = 8000  # half a gigabyte and a few seconds. Up to twice as many, where a short Lanczos run settles nothing
_SPARSE_FRONT = 2100  # enough for a 1000 × 1000 torus
_LANCZOS_WORK = 2e10  # multiplications
_LANCZOS_STEPS = (3000, 50_000)
_LOOKS = 20  # at the Ritz value, which share the failure probability
_HEAVY = 10  # a term with this many times the mass of all else would drown it
_DEPENDENT = 1e-8  # a direction with less than this share of the largest singular value is not projected out
_ROWS_AT_ONCE = 256  # so that no second dense matrix is made


@dataclass(frozen=True)
class Term:
    """The part `weight`·uu' of S, which is not formed. No X that matters has ⟨uu', X⟩ above `ceiling`.

    An infinite weight says that every X that matters has Xu = 0, so that S is tested only at right angles to u.
    """

    weight: float
    vector: Floats
    ceiling: float = math.inf

    def row_masses(self) -> Floats:
        sizes: Floats = np.abs(self.vector)
        return abs(self.weight) * float(sizes.sum()) * sizes


@dataclass(frozen=True)
class Definiteness:
    holds: bool
    method: str
    shift: float = 0.0  # the trace of what was added: a bound that is false by more than about this is refuted
    charge: float = 0.0  # if it holds, ⟨S, X⟩ ≥ −charge − unproved
    failure_probability: float = 0.0
    unproved: float = 0.0  # what Lanczos's steps could neither show nor refute


def check_semidefinite(
    couplings: sp.csr_array,
    diagonal: Floats,
    terms: Sequence[Term] = (),
    noise: Floats | float = 0.0,
    leniency: int = 1,
) -> Definiteness:
    """Test S = couplings + Diag(diagonal) + terms, by the cheapest sound method.

    `noise` bounds, for each row, the absolute errors with which the caller formed it. They are allowed, and charged.
    With a `leniency` of 0 nothing is allowed for rounding, and with −1 S must have that much to spare.
    """
    noise = np.broadcast_to(noise, diagonal.shape)
    if couplings.dtype.kind == "c":
        return _check_hermitian(couplings, diagonal, terms, noise, leniency)
    size = len(diagonal)
    mass = abs(couplings) @ np.ones(size)
    vanishing = [term.vector for term in terms if term.weight == math.inf]
    terms = [term for term in terms if term.weight != math.inf]
    heavy = max(terms, key=lambda term: term.weight * float(term.vector @ term.vector), default=None)
    rest = mass.sum() + np.abs(diagonal).sum()
    is_bounded = heavy and heavy.weight > 0 and heavy.ceiling < math.inf
    if vanishing or not (heavy and is_bounded and heavy.row_masses().sum() > _HEAVY * rest > 0):
        heavy = None
    light = [term for term in terms if term is not heavy]
    own = diagonal + sum(term.weight * term.vector**2 for term in light)
    term_mass = sum((term.row_masses() for term in light), np.zeros(size))
    scales = np.maximum(mass + term_mass, np.abs(diagonal))

    # Adding up a row's mass errs by its number of terms. So does a step of any method below, in a row of its own.
    lengths = np.diff(couplings.indptr) + len(terms)
    shift = noise + ROUNDOFF * ((lengths + FEW) * scales + (size if light else 0) * term_mass)
    allowed, shift = float(shift.sum()), shift * leniency
    if not vanishing and not (own + shift + (2 * heavy.weight * heavy.vector**2 if heavy else 0) >= 0).all():
        return Definiteness(False, "a negative diagonal entry")
    if (own + shift >= mass + term_mass - sum(abs(term.weight) * term.vector**2 for term in light)).all():
        return Definiteness(True, "diagonal dominance", allowed, 2 * allowed)

    # Rows with nothing off the diagonal are settled. Scaling the others puts the spectrum within [−2, 2].
    if heavy:
        scales[(scales == 0) & (heavy.vector != 0)] = scales.mean()
    kept = np.flatnonzero(mass + term_mass + (np.abs(heavy.vector) if heavy else 0))
    if vanishing:  # One scale for all rows leaves the angles between the vectors as they are.
        scales, kept = np.full(size, scales.max()), np.arange(size)
    scaled = _Scaled.of(couplings, diagonal + shift, light, scales, kept)
    if vanishing:
        scaled = scaled.projected(np.column_stack(vanishing))
    verdict = _decide(scaled.deflated(heavy, kept) if heavy else scaled, leniency)
    return replace(verdict, shift=allowed + verdict.shift, charge=2 * allowed + verdict.shift + verdict.charge)


def _check_hermitian(
    couplings: sp.csr_array, diagonal: Floats, terms: Sequence[Term], noise: Floats, leniency: int
) -> Definiteness:
    """A + iB has the eigenvalues of the real [[A, −B], [B, A]], twice each, so every amount there is twice its own."""
    real = sp.csr_array(sp.block_array([[couplings.real, -couplings.imag], [couplings.imag, couplings.real]]))
    real.eliminate_zeros()
    doubled = [
        Term(term.weight, np.concatenate([np.real(vector), np.imag(vector)]), term.ceiling)
        for term in terms
        for vector in (term.vector, 1j * term.vector)
    ]
    verdict = check_semidefinite(real, np.tile(diagonal, 2), doubled, np.tile(noise, 2), leniency)
    return replace(verdict, shift=verdict.shift / 2, charge=verdict.charge / 2, unproved=verdict.unproved / 2)


@dataclass(frozen=True)
class _Scaled:
    """S after a congruence, as `sparse` + Z·C·Z' with Z = `vectors` and C = `core`. X is transformed the other way."""

    sparse: sp.csr_array
    vectors: Floats
    core: Floats
    roots: Floats  # of the scales. Unless it is deflated, the transformed X has abs(X_ij) ≤ roots_i·roots_j
    trace: float  # of the transformed X, at most
    deflation_error: float = 0.0  # in norm; 0 if it is not deflated

    @classmethod
    def of(
        cls, couplings: sp.csr_array, diagonal: Floats, terms: Sequence[Term], scales: Floats, kept: Indices
    ) -> "_Scaled":
        roots = np.sqrt(scales[kept])
        inverse = sp.diags_array(1 / roots)
        sparse = inverse @ couplings[kept][:, kept] @ inverse + sp.diags_array(diagonal[kept] / scales[kept])
        vectors = np.array([math.sqrt(abs(term.weight)) * term.vector[kept] / roots for term in terms])
        core = np.diag([float(np.sign(term.weight)) for term in terms])
        return cls(sp.csr_array(sparse), vectors.reshape(-1, len(kept)).T, core, roots, float(scales[kept].sum()))

    @property
    def size(self) -> int:
        return len(self.roots)

    def times(self, vector: Floats) -> Floats:
        product: Floats = self.sparse @ vector
        if self.core.size:
            product += self.vectors @ (self.core @ (vector @ self.vectors))
        return product

    def deflated(self, heavy: Term, kept: Indices) -> "_Scaled":
        """Add the term μ·uu', with u a unit vector, and shrink its direction until it weighs no more than the rest.

        With t = 1/√(1 + μ) and T = I − (1 − t)·uu', T·(A + μ·uu')·T is T·A·T + (1 − t²)·uu', whose spectrum still
        ends by 2. X becomes T⁻¹·X·T⁻¹, whose trace is larger by μ·⟨uu', X⟩.
        """
        direction = math.sqrt(heavy.weight) * heavy.vector[kept] / self.roots
        weight = float(direction @ direction)
        direction /= math.sqrt(weight)
        image, shrunk = self.times(direction), 1 - 1 / math.sqrt(1 + weight)
        own = shrunk**2 * float(direction @ image) + weight / (1 + weight)
        return replace(
            self,
            vectors=np.column_stack([self.vectors, direction, image]),
            core=la.block_diag(self.core, [[own, -shrunk], [-shrunk, 0]]),
            trace=self.trace + heavy.weight * max(heavy.ceiling, 0),
            # Inner products err by their length. An error in the direction is magnified by √μ.
            deflation_error=FEW * ROUNDOFF * (self.size + math.sqrt(weight)),
        )

    def projected(self, directions: Floats) -> "_Scaled":
        """P·A·P + QQ', where Q is an orthonormal basis of the directions and P = I − QQ'. An X with XQ = 0 is P·X·P."""
        lengths = np.linalg.norm(directions, axis=0)
        basis, singular, _ = np.linalg.svd(directions / np.where(lengths > 0, lengths, 1), full_matrices=False)
        rank = int(np.count_nonzero(singular > _DEPENDENT * singular[0]))
        basis, identity = basis[:, :rank], np.eye(rank)
        image = np.column_stack([self.times(direction) for direction in basis.T])
        core = np.block([[basis.T @ image + identity, -identity], [-identity, 0 * identity]])
        return replace(
            self,
            vectors=np.column_stack([self.vectors, basis, image]),
            core=la.block_diag(self.core, core),
            # Inner products err by their length. An SVD turns the basis by the roundoff times the condition.
            deflation_error=FEW * ROUNDOFF * (self.size + len(singular) * float(singular[0] / singular[rank - 1])),
        )


def _decide(matrix: _Scaled, leniency: int) -> Definiteness:
    # A factorization needs a definite matrix. Its errors add up like a random walk (Higham and Mary, 2019), so this
    # lift lets a semidefinite one through. No proof depends on that: the charge is for the worst case.
    lift = ROUNDOFF * (FEW + 2 * math.sqrt(matrix.size)) + matrix.deflation_error
    matrix = replace(matrix, sparse=sp.csr_array(matrix.sparse + leniency * lift * sp.eye_array(matrix.size)))
    shift, size = (lift + matrix.deflation_error) * matrix.trace, matrix.size
    if not matrix.core.size and size > _DENSE_ROWS // 8 and _front(matrix.sparse) <= min(_SPARSE_FRONT, size // 8):
        error = _sparse_factorization(matrix)
        return Definiteness(error < math.inf, "a sparse factorization", shift, error)
    if size > _DENSE_ROWS:
        fits = size <= 2 * _DENSE_ROWS and 8 * size**2 <= machine_memory() / 4
        steps = _LANCZOS_WORK / (matrix.sparse.nnz + 2 * matrix.vectors.size + 5 * size)
        verdict = _lanczos(matrix, shift, _LANCZOS_STEPS[0] if fits else np.clip(steps, *_LANCZOS_STEPS))
        if not (verdict.unproved and fits):
            return verdict
    error = _dense_cholesky(matrix)
    return Definiteness(error < math.inf, "a Cholesky factorization", shift, error)


def _front(matrix: sp.csr_array) -> int:
    """The most rows that elimination in a banded order has open at once. Its cube foretells a factorization's cost."""
    size = matrix.shape[0]
    place = np.empty(size, np.int32)
    place[reverse_cuthill_mckee(matrix, symmetric_mode=True)] = np.arange(size)
    opened = place.copy()
    np.minimum.at(opened, np.repeat(np.arange(size), np.diff(matrix.indptr)), place[matrix.indices])
    return int((np.cumsum(np.bincount(opened, minlength=size)) - np.arange(size)).max())


def _sparse_factorization(matrix: _Scaled) -> float:
    """The charge for the errors of an elimination with pivots on the diagonal, or infinity if one is not positive.

    The computed factors have L·U = S + E, with abs(E) ≤ (terms in the row)·ROUNDOFF·abs(L)·abs(U). U is Δ·L' + F for
    the pivots Δ and an F that is measured. So S is the semidefinite L·Δ·L', and L·F − E.
    """
    try:
        factors = splu(matrix.sparse.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is exactly zero
        return math.inf
    lower, upper, place = factors.L, factors.U, factors.perm_c
    pivots = upper.diagonal()
    if not (np.array_equal(factors.perm_r, place) and (pivots > 0).all()):
        return math.inf
    roots = np.empty(matrix.size)
    roots[place] = matrix.roots
    del factors
    asymmetry = abs(upper - sp.diags_array(pivots) @ lower.T) @ roots
    terms = np.bincount(lower.indices, minlength=matrix.size) + FEW
    lower = abs(lower)
    return float(roots @ (lower @ asymmetry) + ROUNDOFF * (terms * roots) @ (lower @ (abs(upper) @ roots)))


def _dense_cholesky(matrix: _Scaled) -> float:
    """The charge for Cholesky's errors, or infinity if it breaks down: abs(E) ≤ (n + 1)·ROUNDOFF·abs(R')·abs(R)."""
    dense = matrix.sparse.toarray()
    if matrix.core.size:
        right = matrix.core @ matrix.vectors.T
        for first in range(0, matrix.size, _ROWS_AT_ONCE):
            dense[first : first + _ROWS_AT_ONCE] += matrix.vectors[first : first + _ROWS_AT_ONCE] @ right
    try:
        factor = la.cholesky(dense.T, overwrite_a=True, check_finite=False)
    except la.LinAlgError:
        return math.inf
    np.abs(factor, out=factor)
    if matrix.deflation_error:  # only the trace of X is known, and the norm of E is at most its largest row sum
        mass = (factor.sum(axis=1) @ factor).max() * matrix.trace
    else:
        mass = np.square(factor @ matrix.roots).sum()
    return float((matrix.size + FEW) * ROUNDOFF * mass) if np.isfinite(mass) else math.inf


def _lanczos(matrix: _Scaled, shift: float, most: float) -> Definiteness:
    """Bound the lowest eigenvalue of a matrix whose spectrum ends by 2 from both sides, until its sign shows.

    The Ritz value is the upper bound. The lower one is from Kuczyński and Woźniakowski (1992): k steps from a random
    start miss the top of 2I − S by a share ε with probability at most 1.648·√n·exp(−√ε·(2k − 1)).
    """
    size = matrix.size
    looks = set(np.geomspace(50, most, _LOOKS).astype(int).tolist())
    exponent = math.log(1.648 * math.sqrt(size) * _LOOKS / FAILURE_PROBABILITY)
    current = np.random.default_rng().standard_normal(size)  # not seeded, so that no folder can be made to fit it
    current /= np.linalg.norm(current)
    previous, alphas, betas = np.zeros(size), [], [0.0]
    for step in range(1, max(looks) + 1):
        following = matrix.times(current)
        following -= betas[-1] * previous
        alphas.append(following @ current)
        following -= alphas[-1] * current
        betas.append(float(np.linalg.norm(following)))
        exhausted = betas[-1] < FEW * ROUNDOFF  # the start lies in an invariant subspace, which meets every eigenvalue
        if exhausted or step in looks:
            upper = float(la.eigvalsh_tridiagonal(alphas, betas[1:-1], "i", (0, 0))[0]) if step > 1 else alphas[0]
            drift = FEW * ROUNDOFF * (step + math.sqrt(size))  # of a Ritz value, which grows with the steps (Paige)
            if upper < -drift:
                return Definiteness(False, "a direction of negative curvature")
            lower = upper if exhausted else 2 - (2 - upper) / (1 - (exponent / (2 * step - 1)) ** 2)
            if lower >= 0 or exhausted:
                break
        previous, current = current, following / betas[-1]
    unproved = max(-float(lower), 0) * matrix.trace
    return Definiteness(True, "Lanczos from a random start", shift, drift * matrix.trace, FAILURE_PROBABILITY, unproved)
