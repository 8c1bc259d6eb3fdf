"""One function for each sample data set. Every call reads the files afresh."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (registers the .rio accessor)
import xarray as xr

_FOLDER = Path(__file__).parent / "data"
_DUTCH_GRID = "EPSG:28992"


def meuse() -> gpd.GeoDataFrame:
    """Heavy metals in the topsoil of a flood plain of the Meuse, in the Netherlands.

    Returns
    -------
    geopandas.GeoDataFrame
        155 points in EPSG:28992, with ``cadmium``, ``copper``, ``lead`` and ``zinc`` (mg/kg),
        ``elev`` (m above the river bed), the distance to the river as ``dist`` (scaled to 0–1)
        and ``dist.m`` (m), ``om`` (organic matter, %), and the classes ``ffreq`` (flooding
        frequency), ``soil``, ``lime`` and ``landuse``.

    Notes
    -----
    Credit: Rikken and van Rijn (1993); compiled by Edzer Pebesma.
    From the R package sp, under the GPL, version 2 or later.

    Examples
    --------
    >>> points = meuse()
    >>> len(points), points.crs.to_epsg()
    (155, 28992)
    """
    return _points(_table("meuse"), _DUTCH_GRID)


def meuse_border() -> gpd.GeoDataFrame:
    """The study area of `meuse`.

    Returns
    -------
    geopandas.GeoDataFrame
        One polygon in EPSG:28992.

    Notes
    -----
    Credit: Rikken and van Rijn (1993); compiled by Edzer Pebesma.
    From the R package sp, under the GPL, version 2 or later.

    Examples
    --------
    >>> round(meuse_border().area.sum() / 10_000)  # hectares
    496
    """
    return gpd.read_file(_FOLDER / "meuse_border.geojson")


def meuse_grid() -> xr.Dataset:
    """The covariates of `meuse` on a grid of 40 m cells.

    Returns
    -------
    xarray.Dataset
        North up in EPSG:28992, with ``dist`` (distance to the river, scaled to 0–1) and the
        classes ``soil`` and ``ffreq`` (1 to 3). Cells outside the study area are NaN.

    Notes
    -----
    Credit: Rikken and van Rijn (1993); compiled by Edzer Pebesma.
    From the R package sp, under the GPL, version 2 or later.

    Examples
    --------
    >>> dict(meuse_grid().sizes)
    {'y': 104, 'x': 78}
    """
    return _raster(_table("meuse_grid"), cell=40).rio.write_crs(_DUTCH_GRID)


def jura() -> gpd.GeoDataFrame:
    """Heavy metals in the topsoil of the Swiss Jura: the training sites.

    Returns
    -------
    geopandas.GeoDataFrame
        259 points in local kilometres, without a CRS, with ``Cd``, ``Co``, ``Cr``, ``Cu``,
        ``Ni``, ``Pb`` and ``Zn`` (mg/kg), the classes ``Landuse`` and ``Rock``, and each
        site's ``lon`` and ``lat`` (degrees).

    Notes
    -----
    Credit: Goovaerts (1997). From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> len(jura())
    259
    """
    return _points(_table("jura_train"))


def jura_test() -> gpd.GeoDataFrame:
    """The sites held out of `jura`, for validation.

    Returns
    -------
    geopandas.GeoDataFrame
        100 points in local kilometres, with the columns of `jura` (metals in mg/kg).

    Notes
    -----
    Credit: Goovaerts (1997). From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> len(jura_test())
    100
    """
    return _points(_table("jura_test"))


def coalash() -> gpd.GeoDataFrame:
    """The ash content of coal cores taken on a lattice.

    Returns
    -------
    geopandas.GeoDataFrame
        208 points in lattice steps, without a CRS, with ``coalash`` (%).

    Notes
    -----
    Credit: Gomez and Hazen (1970); Cressie (1993).
    From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> len(coalash())
    208
    """
    return _points(_table("coalash"))


def walker() -> gpd.GeoDataFrame:
    """Clustered samples of the Walker Lake field, whose truth is `walker_exhaustive`.

    Returns
    -------
    geopandas.GeoDataFrame
        470 points in grid units, without a CRS, with the concentrations ``V`` and ``U`` (ppm;
        ``U`` is missing at 195 points) and the class ``T``.

    Notes
    -----
    Credit: Isaaks and Srivastava (1989).
    From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> walker()[["V", "U"]].count().to_dict()
    {'V': 470, 'U': 275}
    """
    return _points(_table("walker"))


def walker_exhaustive() -> xr.Dataset:
    """Every cell of the field that `walker` samples.

    Returns
    -------
    xarray.Dataset
        North up in grid units, without a CRS, with ``V`` and ``U`` (ppm).

    Notes
    -----
    Credit: Isaaks and Srivastava (1989).
    From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> dict(walker_exhaustive().sizes)
    {'y': 300, 'x': 260}
    """
    return _raster(_table("walker_exhaustive"), cell=1)


def sic97() -> gpd.GeoDataFrame:
    """Rain in Switzerland on 8 May 1986.

    Returns
    -------
    geopandas.GeoDataFrame
        100 gauges in metres, without a CRS, with ``ID`` and ``rainfall`` (0.1 mm).

    Notes
    -----
    Credit: Spatial Interpolation Comparison 1997 (Dubois).
    From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> len(sic97())
    100
    """
    return _points(_table("sic97_train"))


def topo() -> gpd.GeoDataFrame:
    """Spot heights of a small surveyed area.

    Returns
    -------
    geopandas.GeoDataFrame
        52 points in units of 50 feet, without a CRS, with ``elevation`` (feet).

    Notes
    -----
    Credit: Davis (1973). From the R package MASS, under the GPL, version 2 or 3.

    Examples
    --------
    >>> len(topo())
    52
    """
    return _points(_table("topo"))


def rainfall() -> gpd.GeoDataFrame:
    """Mean summer rain at weather stations across North America.

    Returns
    -------
    geopandas.GeoDataFrame
        1,720 points in EPSG:4326, with ``elevation`` (m) and ``precip`` (0.1 mm).

    Notes
    -----
    Credit: Global Historical Climatology Network.
    From the R package fields, under the GPL, version 2 or later.

    Examples
    --------
    >>> rainfall().crs.is_geographic
    True
    """
    return _points(_table("rainfall"), "EPSG:4326", x="lon", y="lat")


def pm10() -> gpd.GeoDataFrame:
    """Daily particulate matter at 69 rural stations in Germany, in 2005.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each reading, in EPSG:32632, with ``station``, ``date``, ``pm10`` (µg/m³) and
        the station's ``altitude`` (m).

    Notes
    -----
    Credit: European Environment Agency, AirBase; prepared by Benedikt Gräler.
    From the R package gstat, under the GPL, version 2 or later.

    Examples
    --------
    >>> pm10()[["station", "date"]].nunique().to_dict()
    {'station': 69, 'date': 365}
    """
    readings = _table("pm10").merge(_table("pm10_stations"), on="station", how="left")
    readings["date"] = pd.to_datetime(readings["date"], format="ISO8601")
    return _points(readings, "EPSG:32632")


def gambia() -> gpd.GeoDataFrame:
    """Malaria among the children of 65 villages in the Gambia.

    Returns
    -------
    geopandas.GeoDataFrame
        Points in EPSG:32628, with the children who were ``tested`` and those who were
        ``positive``, the vegetation's greenness ``green``, the share who sleep under a net
        (``netuse``), whether there is a health centre (``phc``), and a ``fold`` for validation.

    Notes
    -----
    Credit: Thomson et al. (1999).
    From the R package geoR, under the GPL, version 2 or later.

    Examples
    --------
    >>> int(gambia()["tested"].sum())
    2035
    """
    return _points(_table("gambia"), "EPSG:32628")


def dioxin() -> gpd.GeoDataFrame:
    """Dioxin in the soil along a road in Missouri.

    Returns
    -------
    geopandas.GeoDataFrame
        127 points in feet along the road and across it, without a CRS. Where ``nondetect`` is 1,
        ``tcdd`` is only the detection limit. ``transect_ft`` is the length that was sampled, and
        ``fold`` serves validation.

    Notes
    -----
    Credit: US EPA (1983); Zirschky and Harris (1986).
    From the R package CensSpatial, under the GPL, version 2 or later.

    Examples
    --------
    >>> int(dioxin()["nondetect"].sum())
    55
    """
    return _points(_table("missouri_tcdd"))


def ebergoetzen() -> gpd.GeoDataFrame:
    """The texture of the soil around Ebergötzen, in Germany.

    Returns
    -------
    geopandas.GeoDataFrame
        600 points in EPSG:31467, with ``sand``, ``silt`` and ``clay`` (%).

    Notes
    -----
    Credit: Ernst Gehrt (State Authority for Mining, Energy and Geology, Hannover) and Olaf Conrad;
    prepared by Tomislav Hengl. From the R package plotKML, under the GPL.

    Examples
    --------
    >>> list(ebergoetzen().columns)
    ['sand', 'silt', 'clay', 'geometry']
    """
    return _points(_table("ebergoetzen"), "EPSG:31467")


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(_FOLDER / f"{name}.csv")


def _points(
    table: pd.DataFrame, crs: str | None = None, x: str = "x", y: str = "y"
) -> gpd.GeoDataFrame:
    geometry = gpd.points_from_xy(table[x], table[y], crs=crs)
    return gpd.GeoDataFrame(table.drop(columns=[x, y]), geometry=geometry)


def _raster(table: pd.DataFrame, cell: float) -> xr.Dataset:
    """Lay a table of cell centres out as a north-up grid."""
    x = np.arange(table["x"].min(), table["x"].max() + cell, cell, dtype=float)
    y = np.arange(table["y"].max(), table["y"].min() - cell, -cell, dtype=float)
    return table.astype(float).set_index(["y", "x"]).to_xarray().reindex(y=y, x=x)
