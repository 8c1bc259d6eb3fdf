"""Least squares over symmetric matrices that must stay positive semidefinite."""

import numpy as np

from geoxr.arrays import FloatArray

_FINAL_GAP = 1e-10
_MOST_STEPS = 50


def semidefinite_least_squares(design: FloatArray, observed: FloatArray) -> FloatArray:
    """The matrices B (k, p, p) that bring Σ design · B closest to `observed`.

    `design` is (rows, k, p, p), and the entries of B should be of the order of 1. The problem is
    convex, and Newton steps on a shrinking log-determinant barrier reach its optimum from inside,
    so that the result is always valid.
    """
    count, size = design.shape[1:3]
    basis = _symmetric_basis(size)
    scale = np.linalg.norm(observed) or 1.0
    matrix = np.einsum("rkij,eij->rke", design, basis).reshape(len(design), -1) / scale
    target = observed / scale

    def matrices(entries: FloatArray) -> FloatArray:
        return (entries.reshape(count, -1) @ basis.reshape(len(basis), -1)).reshape(-1, size, size)

    entries = np.linalg.lstsq(matrix, target)[0]
    if np.linalg.eigvalsh(matrices(entries)).min() >= 0:
        return matrices(entries)

    gram, moment = 2 * matrix.T @ matrix, 2 * matrix.T @ target
    entries = np.tile(np.trace(basis, axis1=1, axis2=2), count) / count
    diagonal = np.arange(count)
    for barrier in np.geomspace(1e-2, _FINAL_GAP, 7):
        for _ in range(_MOST_STEPS):
            turned = np.linalg.inv(matrices(entries))[:, None] @ basis
            gradient = (gram @ entries - moment) / barrier
            gradient -= np.trace(turned, axis1=2, axis2=3).ravel()
            hessian = gram / barrier
            blocks = hessian.reshape(count, len(basis), count, len(basis))
            blocks[diagonal, :, diagonal] += np.einsum("keij,kfji->kef", turned, turned)
            step = -np.linalg.lstsq(*_balanced(hessian, gradient))[0] / np.sqrt(hessian.diagonal())
            # This length of step never leaves the barrier's domain (Nesterov's damped Newton).
            decrement = np.sqrt(max(-gradient @ step, 0))
            entries = entries + step / (1 + decrement)
            if decrement < (0.5 if barrier > _FINAL_GAP else 1e-3):
                break
    return matrices(entries)


def _balanced(matrix: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    root = np.sqrt(matrix.diagonal())
    return matrix / np.outer(root, root), right / root


def _symmetric_basis(size: int) -> FloatArray:
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    return basis
