"""Covariates that vary inside a target, against the mean of its points kriged one by one."""

from functools import partial

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Coregionalization, Exponential, MeasurementError

MEUSE, RASTER = geoxr.datasets.meuse(), geoxr.datasets.meuse_grid()
MODEL = MeasurementError(0.05) + Exponential(0.15, 200)
TREND = "sqrt(dist) + C(ffreq)"
CENTRES = gpd.GeoSeries.from_xy([179_600, 180_400], [331_000, 331_960], crs=MEUSE.crs)
SQUARES = CENTRES.buffer(200, cap_style="square")
OFFSETS = np.stack(np.meshgrid(*[np.arange(-180, 200, 40)] * 2), axis=-1).reshape(-1, 2)


def over_cells(krige):
    """For each square, the mean of the predictions at the centres of its 100 cells."""
    cells = krige(RASTER)["prediction"]
    return [float(cells.rio.clip([each]).mean()) for each in SQUARES]


@pytest.mark.parametrize("mean", [None, [7, -2, -0.3, -0.3]])
def test_a_blocks_prediction_is_the_mean_of_its_cells(mean):
    def krige(target, **options):
        return MEUSE.geostat.krige(
            f"log(zinc) ~ {TREND}", target, model=MODEL, mean=mean, **options
        )

    blocks = krige(CENTRES, block=OFFSETS, covariates=RASTER)
    np.testing.assert_allclose(blocks["prediction"], over_cells(krige), rtol=1e-10)
    # A lattice in degrees is askew to the cells.
    for squares, error in ((SQUARES, 1e-3), (SQUARES.to_crs(4326), 5e-3)):
        areas = krige(squares, covariates=RASTER)
        np.testing.assert_allclose(areas["prediction"], blocks["prediction"], rtol=error)
        np.testing.assert_allclose(areas["variance"], blocks["variance"], rtol=0.1)


@pytest.mark.parametrize("method", ["reml", "robust", "bayes"])
def test_a_back_transform_heeds_the_trend_inside(method):
    prior = geoxr.Prior(range=[200], relative_nugget=[0.3])
    options = {"prior": prior} if method == "bayes" else {"fixed": ["nugget", "psill", "range"]}
    fit = MEUSE.geostat.fit(f"zinc ~ {TREND}", MODEL, method=method, transform="log", **options)
    found = fit.krige(CENTRES, block=OFFSETS, covariates=RASTER)["prediction"]
    np.testing.assert_allclose(found, over_cells(fit.krige), rtol=4e-3)


def test_permanence_gains_half_the_variance_of_the_trend():
    options = {"method": "robust", "transform": "log", "fixed": ["nugget", "psill", "range"]}
    fit = MEUSE.geostat.fit("zinc ~ dist", MODEL, **options)
    inside = [RASTER["dist"].rio.clip([each]).values.ravel() for each in SQUARES]
    flat = gpd.GeoDataFrame({"dist": np.mean(inside, axis=1)}, geometry=CENTRES)
    how = {"block": OFFSETS, "back_transform": "permanence"}
    plain, found = fit.krige(flat, **how), fit.krige(CENTRES, covariates=RASTER, **how)
    spread = np.var(inside, axis=1) * fit.coefficients["estimate"]["dist"] ** 2
    np.testing.assert_allclose(found["prediction"], plain["prediction"] * np.exp(spread / 2))
    np.testing.assert_allclose(found["variance"], plain["variance"])


@pytest.mark.parametrize("joint", [False, True])
def test_each_variable_has_its_own_relief(joint):
    formulas = ["zinc ~ dist", "lead ~ 1" if joint else "lead ~ dist"]
    both = Coregionalization(["zinc", "lead"], [Exponential(0.2 * np.eye(2), range=200)])
    how = {"block": (400, 400), "covariates": RASTER, "transform": "log", "neighbors": 30}
    alone = Exponential(0.2, 200)
    found = MEUSE.geostat.krige(formulas, CENTRES, model=both if joint else alone, **how)
    zinc = MEUSE.geostat.krige(formulas[0], CENTRES, model=alone, **how)
    np.testing.assert_allclose(found["zinc_prediction"], zinc["prediction"])
    how |= {"covariates": None} if joint else {}
    lead = MEUSE.geostat.krige(formulas[1], CENTRES, model=alone, **how)
    np.testing.assert_allclose(found["lead_prediction"], lead["prediction"])


def test_points_and_samples_take_the_value_of_their_cell():
    bare, formula = MEUSE[["zinc", "geometry"]], "log(zinc) ~ dist"
    expected = bare.geostat.krige(formula, RASTER, model=MODEL)["prediction"]
    with pytest.warns(GeoxrWarning, match="no usable values"):
        found = bare.geostat.krige(
            formula, geoxr.grid(RASTER.rio.bounds(), 40, MEUSE.crs), model=MODEL, covariates=RASTER
        )
    np.testing.assert_allclose(found["prediction"], expected)


def test_areas_beyond_the_raster_are_counted():
    areas = gpd.GeoSeries([SQUARES[0].buffer(900), shapely.box(0, 0, 9, 9)], crs=MEUSE.crs)
    with pytest.warns(GeoxrWarning) as caught:
        found = MEUSE.geostat.krige("zinc ~ dist", areas, model=MODEL, covariates=RASTER)
    said = " ".join(str(each.message) for each in caught)
    assert "1 targets lack usable covariates in a part" in said and "1 targets are NaN" in said
    assert found["prediction"].notna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("formula", "covariates", "message"),
    [("zinc", RASTER, "none of which"), ("zinc ~ dist", MEUSE, "must be a raster")],
)
def test_covariates_without_a_use_are_refused(formula, covariates, message):
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.krige(formula, SQUARES, model=MODEL, covariates=covariates)


def cell_centres(centre):
    """The 100 cells around a centre, as points with their covariates."""
    x, y = (OFFSETS + np.array([centre.x, centre.y])).T
    columns = RASTER[["dist", "ffreq"]].sel(x=xr.DataArray(x), y=xr.DataArray(y)).to_pandas()
    return gpd.GeoDataFrame(
        columns[["dist", "ffreq"]], geometry=gpd.points_from_xy(x, y), crs=28992
    )


def by_fit(method):
    prior = {"prior": geoxr.Prior(range=[100, 300])} if method == "bayes" else {}
    return MEUSE.geostat.fit(f"zinc ~ {TREND}", MODEL, method=method, transform="log", **prior)


def simulate(*targets, formula=f"zinc ~ {TREND}", model=MODEL, **options):
    return MEUSE.geostat.simulate(formula, *targets, model=model, **options)


BOTH = Coregionalization(["zinc", "lead"], Exponential([[0.2, 0.1], [0.1, 0.2]], 200))
FREE = {"formula": "~ sqrt(dist)", "mean": [7, -2], "transform": "log"}


@pytest.mark.parametrize(
    "draw",
    [
        partial(simulate, formula=f"log(zinc) ~ {TREND}"),
        partial(simulate, transform="log"),
        partial(simulate, transform="log", mean=[7, -2, -0.3, -0.3]),
        partial(simulate, formula=["zinc ~ dist", f"lead ~ {TREND}"], model=BOTH, transform="log"),
        partial(simulate, thresholds=[250, 500], model=Exponential(0.1, 200), method="indicator"),
        lambda *targets, **options: by_fit("bayes").simulate(*targets, **options),
        lambda *targets, **options: by_fit("reml").simulate(*targets, thresholds=300, **options),
        partial(geoxr.simulate, MODEL, **FREE),
    ],
)
def test_a_simulated_block_is_the_mean_of_its_simulated_cells(draw):
    block = draw(CENTRES[:1], block=OFFSETS, covariates=RASTER, n=3, seed=1)
    cells = draw(cell_centres(CENTRES[0]), n=3, seed=1)
    xr.testing.assert_allclose(block.mean("site"), cells.mean("site"), rtol=1e-8)
