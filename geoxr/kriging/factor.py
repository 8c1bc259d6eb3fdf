"""One kriging system, factorised once for any number of targets.

With C = L Lᵀ the samples' covariances and X their trend, L⁻¹ turns generalised least squares into
ordinary least squares. A target with covariances c and trend x₀ then needs only w = L⁻¹c and the
part d of x₀ that w does not account for: its error variance is C₀ − wᵀw + dᵀd.
"""

import numpy as np
from scipy import linalg

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, warn
from geoxr.kernels.solve import RANK_TOLERANCE, REACH_TOLERANCE

# The largest trace of the inverse correlation matrix that leaves the weights a few digits.
WORST_CONDITION = 1e12
# Shares of itself that are added to the diagonal, one after the other, until the system is sound.
RIDGES = (0.0, 1e-6, 1e-3)

PANEL = 128
# Past this share of the samples, picking them out costs more than it saves.
_MOSTLY_LINKED = 0.8


class TrendBasis:
    """Trend columns X, made orthonormal: first as they are, and again once they are whitened.

    Attributes
    ----------
    columns
        Orthonormal columns that span X.
    basis
        Orthonormal columns that span L⁻¹X.
    to_basis
        (p, rank): L⁻¹X times this is `basis`; before `whiten`, X times this is `columns`.
    """

    def __init__(self, trend: FloatArray, tolerance: float = RANK_TOLERANCE) -> None:
        lengths = np.linalg.norm(trend, axis=0)
        lengths[lengths == 0] = 1
        padding = np.zeros((max(trend.shape[1] - len(trend), 0), trend.shape[1]))
        left, singular, right = np.linalg.svd(np.vstack([trend / lengths, padding]), False)
        kept = singular > tolerance
        self.columns = left[: len(trend), kept]
        self.to_basis = right[kept].T / singular[kept] / lengths[:, None]
        self._blind = right[~kept].T / lengths[:, None]

    def whiten(self, whitened_columns: FloatArray) -> None:
        self.basis, upper = np.linalg.qr(whitened_columns)
        self.to_basis = self.to_basis @ np.linalg.inv(upper)

    def out_of_reach(self, trend: FloatArray) -> BoolArray:
        """Whether rows of trend need a coefficient that the samples say nothing about."""
        return (np.abs(trend @ self._blind) > REACH_TOLERANCE).any(axis=-1)


class Factor(TrendBasis):
    """The factorisation of `matrix`, which is overwritten, under a trend.

    `intrinsic` says that the matrix is positive definite only for weights that filter the trend.
    `whitener` is L⁻¹, lower triangular.
    """

    def __init__(self, matrix: FloatArray, trend: FloatArray, intrinsic: bool = False) -> None:
        super().__init__(trend)
        self._shift = make_definite(matrix, self.columns) @ self.to_basis.T if intrinsic else None
        self.whitener = _whitener(matrix)
        self.whiten(self.whitener @ self.columns)

    def project(self, cross: FloatArray, trend: FloatArray) -> tuple[FloatArray, FloatArray]:
        """w and d for rows of covariances (m, n) and of trend (m, p)."""
        if self._shift is not None:
            cross = cross - trend @ self._shift.T
        whitened = self._whitened(cross)
        return whitened, trend @ self.to_basis - whitened @ self.basis

    def _whitened(self, cross: FloatArray) -> FloatArray:
        """Rows of L⁻¹c, without the samples that are beyond the range of all these targets."""
        whitened = np.empty_like(cross)
        linked = np.flatnonzero(cross.any(axis=0))
        sparse = len(linked) < _MOSTLY_LINKED * cross.shape[1]
        if sparse:
            cross = cross.take(linked, axis=1)
        # NumPy has no triangular product, and SciPy's holds the GIL; panels skip the zeros.
        for start in range(0, len(self.whitener), PANEL):
            stop = start + PANEL
            panel = self.whitener[start:stop]
            panel = panel.take(linked[linked < stop], axis=1) if sparse else panel[:, :stop]
            np.matmul(cross[:, : panel.shape[1]], panel.T, out=whitened[:, start:stop])
        return whitened

    def weights(self, cross: FloatArray, trend: FloatArray) -> FloatArray:
        """The (m, n) kriging weights."""
        whitened, rest = self.project(cross, trend)
        return (whitened + rest @ self.basis.T) @ self.whitener

    def dual(self, responses: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What a target's covariances and its trend multiply, to predict (n, q) responses."""
        whitened = self.whitener @ responses
        along = self.basis.T @ whitened
        of_cross = self.whitener.T @ (whitened - self.basis @ along)
        shifted = 0 if self._shift is None else self._shift.T @ of_cross
        return of_cross, self.to_basis @ along - shifted

    @property
    def estimator(self) -> FloatArray:
        """The (p, n) weights that give the trend's generalised least-squares coefficients."""
        return self.to_basis @ (self.basis.T @ self.whitener)

    @property
    def coefficient_covariance(self) -> FloatArray:
        covariance = self.to_basis @ self.to_basis.T
        if self._shift is None:
            return covariance
        shifted = self.estimator @ self._shift
        return covariance + shifted + shifted.T


def make_definite(matrix: FloatArray, columns: FloatArray) -> FloatArray:
    """Subtract Q Wᵀ + W Qᵀ, which unbiased weights cannot see, to make Q eigenvectors; give W."""
    shift = matrix @ columns
    size = np.abs(matrix).mean() * np.sqrt(len(matrix)) or 1.0
    shift -= columns @ (columns.T @ shift + size * np.eye(columns.shape[1])) / 2
    matrix -= np.hstack([columns, shift]) @ np.hstack([shift, columns]).T
    return shift


def _whitener(matrix: FloatArray) -> FloatArray:
    diagonal = matrix.diagonal().copy()
    for ridge in RIDGES:
        np.fill_diagonal(matrix, diagonal * (1 + ridge))
        # LAPACK sees the transpose, so its upper factor is this lower one.
        upper, failed = linalg.lapack.dpotrf(matrix.T)
        if failed:
            continue
        whitener = linalg.lapack.dtrtri(upper, overwrite_c=True)[0].T
        if np.einsum("ij,ij->j", whitener, whitener) @ diagonal < WORST_CONDITION:
            if ridge:
                warn(regularised(f"The system of all {len(matrix):,} samples was", ridge))
            return whitener
    raise InputError(
        "The samples' covariance matrix is not positive definite, so the model is not valid at "
        "these sites. Use another family, or add a Nugget."
    )


def regularised(what: str, ridge: float) -> str:
    return (
        f"{what} ill-conditioned, so {ridge:g} of each sample's variance was added to it as "
        "measurement error. Add a Nugget to the model, or use a less smooth family."
    )
