"""Small inputs for the tests."""

import geopandas as gpd
import numpy as np
import xarray as xr

from geoxr.models import Exponential, Nugget

MODEL = Nugget(0.1) + Exponential(1, 30)


def frame(coordinates, crs=None, **columns):
    coordinates = np.asarray(coordinates, dtype=float)
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*coordinates.T), crs=crs)


def scattered(count, seed=0, dimension=2, crs=None, origin=0):
    """Points in a square of side 100, with a smooth, noisy `value` and a covariate `w`."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (count, dimension))
    value = 5 + np.sin(places[:, 0] / 15) + np.cos(places[:, 1] / 20) + random.normal(0, 0.2, count)
    return frame(places + origin, crs, value=value, w=random.uniform(0, 1, count))


def places(points):
    return points.get_coordinates(include_z=bool(points.has_z.any())).to_numpy()


def cell_centres(raster):
    """A (y, x) raster's cells as points, row after row."""
    x, y = np.meshgrid(raster["x"], raster["y"])
    return frame(np.column_stack([x.ravel(), y.ravel()]), raster.rio.crs)


def both(result, prefix=""):
    """Prediction and variance as two rows."""
    return np.array([np.ravel(result[prefix + name]) for name in ("prediction", "variance")])


def raster(values, x, y, crs=None, name=None):
    array = xr.DataArray(np.asarray(values), coords={"y": y, "x": x}, dims=("y", "x"), name=name)
    return array if crs is None else array.rio.write_crs(crs)
