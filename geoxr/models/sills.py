"""A structure's sill: a variance, or a covariance matrix between variables."""

import numpy as np

from geoxr.errors import InputError
from geoxr.models.shapes import NOT_NEGATIVE, REAL

SillMatrix = tuple[tuple[float, ...], ...]

# On the scale of correlations: room for rounding, such as in a singular matrix from a file.
_TOLERANCE = 1e-8


def check_sill(name: str, psill: object) -> float | SillMatrix:
    """A number of at least 0, or a positive semi-definite matrix as nested tuples."""
    if isinstance(psill, np.ndarray):
        psill = psill.tolist()
    if not isinstance(psill, list | tuple):
        return NOT_NEGATIVE.check(name, psill)
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in psill]
    if not rows or not all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows):
        raise InputError(f"{name} must be a number or a square matrix, not {psill!r}.")
    matrix = np.array([[REAL.check(f"{name} entry", entry) for entry in row] for row in rows])

    deviations = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.outer(deviations, deviations)
    if (np.abs(matrix / 2 - matrix.T / 2) > _TOLERANCE * scale).any():
        raise InputError(f"{name} must be a symmetric matrix, not {psill!r}.")
    too_large = (np.abs(matrix) / (1 + _TOLERANCE) > scale).any()
    if too_large or np.linalg.eigvalsh(matrix / np.where(scale > 0, scale, 1))[0] < -_TOLERANCE:
        raise InputError(
            f"{name} {psill!r} is not positive semi-definite, so some combination of the "
            "variables would have a negative variance. Shrink the entries off the diagonal, "
            "or leave psill out to have it fitted."
        )
    return tuple(map(tuple, (np.tril(matrix) + np.tril(matrix, -1).T).tolist()))
