"""``fill()`` with its defaults on the MODIS temperatures of Heaton et al. (2019).

    python benchmarks/cloud_gaps.py modis_gaps.tif

The filled map is compared with the exact answer, which a grid allows by FFT. The values under the
real clouds are not public, so further known cells are hidden, and their predictions are scored.
"""

import argparse
import time

import numpy as np
import pandas as pd
import rioxarray
from accuracy import scores
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from geoxr.kriging.all_samples.whitening import whitener
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.solver import Solver
from geoxr.metric import DistanceMetric
from geoxr.models import from_json
from geoxr.models.base import bind
from geoxr.samples import Samples
from geoxr.sites import Sites


def exact(raster, model, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ordinary kriging of the whole raster, and its variance at some cells of the flattened one.

    geoxr lends only the preconditioner, which has no say in the answer.
    """
    values, shape = raster.values.ravel().astype(float), raster.shape
    dy, dx = np.ix_(*(fft.fftfreq(2 * n, 1 / (2 * n)) for n in shape))
    dy, dx = dy * float(raster.y[1] - raster.y[0]), dx * float(raster.x[1] - raster.x[0])
    spectrum = fft.rfft2(model.covariance(np.hypot(dx, dy), azimuth=np.degrees(np.arctan2(dx, dy))))
    known = np.flatnonzero(np.isfinite(values))
    places = np.stack(np.meshgrid(raster.x, raster.y), axis=-1).reshape(-1, 2)[known]
    samples = Samples("", Sites.at(places), values[known], 0.0 * known, known, DistanceMetric())
    solver = Solver([samples], bind(model, samples.metric), [Neighbors(1)], Options())
    known, factor = known[solver.order], whitener(solver.lhs, places[solver.order])

    def summed(weights, rows=known):
        field = np.bincount(rows, weights, values.size).reshape(shape)
        waves = fft.rfft2(field, (2 * shape[0], 2 * shape[1]))
        return fft.irfft2(waves * spectrum)[: shape[0], : shape[1]].ravel()

    def solve(right):
        size = (len(known),) * 2
        matrix = LinearOperator(size, lambda v: summed(v)[known])
        inverse = LinearOperator(size, lambda v: factor.T @ (factor @ v))
        solution, failed = cg(matrix, right, rtol=1e-9, M=inverse)
        assert not failed
        return solution

    ones = solve(np.ones(len(known)))
    mean = ones @ values[known] / ones.sum()
    crosses = (summed([1.0], [cell])[known] for cell in cells)
    variances = [model.sill - c @ solve(c) + (1 - c @ ones) ** 2 / ones.sum() for c in crosses]
    return mean + summed(solve(values[known] - mean)), np.array(variances)


def compare(raster, filled, model) -> None:
    gaps = np.flatnonzero(raster.isnull())
    cells = np.random.default_rng(0).choice(gaps, 24, replace=False)
    prediction, variance = (filled[name].values.ravel() for name in ("prediction", "variance"))
    means, variances = exact(raster, model, cells)
    off, ratio = abs(prediction - means)[gaps] / variance[gaps] ** 0.5, variance[cells] / variances
    print(f"predictions: {np.mean(off**2) ** 0.5:.4f} deviations off, {off.max():.4f} at worst")
    print(f"24 variances: {abs(ratio - 1).mean():.2%} off, {abs(ratio - 1).max():.2%} at worst\n")


def masks(clouds: np.ndarray) -> dict[str, np.ndarray]:
    """The clouds' mirror image, and a gap on the far edge that is as deep as the real one."""
    depth = ndimage.distance_transform_edt(clouds).max()
    rows, columns = np.indices(clouds.shape)
    middle = abs(columns - clouds.shape[1] / 2) < clouds.shape[1] / 4
    return {"mirrored": clouds[::-1], "wide": middle & (rows >= len(clouds) - depth)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    raster = rioxarray.open_rasterio(parser.parse_args().path, masked=True).squeeze(drop=True)
    clouds = raster.isnull().values

    start = time.perf_counter(), time.process_time()
    filled = raster.geostat.fill()
    wall, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
    model = from_json(filled.attrs["model"])
    print(f"{clouds.sum():,} cells filled in {wall:.1f} s ({cpu:.1f} s of CPU) with\n{model}\n")
    compare(raster, filled, model)

    rows = {}
    for name, mask in masks(clouds).items():
        hidden, fill = mask & ~clouds, raster.where(~mask).geostat.fill
        results = {"auto": fill()}
        results["32"] = fill(model=from_json(results["auto"].attrs["model"]), neighbors=32)
        depth = ndimage.distance_transform_edt(mask | clouds)[hidden].max()
        for rule, each in results.items():
            kriged = [each[layer].values[hidden] for layer in ("prediction", "variance")]
            found = scores(raster.values[hidden], np.column_stack(kriged))
            rows[rule, name] = {"cells": hidden.sum(), "depth": depth, **found}
    print(pd.DataFrame(rows).T.sort_index().round(3).to_string())


if __name__ == "__main__":
    main()
