import subprocess
import sys

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr import InputError
from geoxr.models import Nugget, Spherical

POINTS, BORDER = geoxr.datasets.meuse(), geoxr.datasets.meuse_border()
MODEL = Nugget(0.05) + Spherical(0.6, 900)


def kriged(target=None, **options):
    options = {"resolution": 200} | options if target is None else options
    return POINTS.geostat.krige("log(zinc)", target, model=MODEL, **options)


def shown(ax):
    return ax.images[0].get_array().filled(np.nan)[::-1]


def titles(axes):
    return [ax.get_title() for ax in axes]


def cube(instants):
    days = pd.date_range("2020-01-01", periods=instants)
    return kriged().expand_dims(time=days) * xr.DataArray(1.0 + np.arange(instants), {"time": days})


def test_importing_geoxr_offers_the_gallery_without_matplotlib():
    code = "import geoxr, sys; assert callable(geoxr.plots.gallery); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "ipywidgets"} & set(run.stdout.split())


def test_prediction_stands_beside_standard_deviation():
    result = kriged(border=BORDER)
    left, right = result.geostat.plot()
    np.testing.assert_array_equal(shown(left), result["prediction"])
    np.testing.assert_allclose(shown(right) ** 2, result["variance"])
    west, south, east, north = result.rio.bounds()
    np.testing.assert_allclose(left.images[0].get_extent(), (west, east, south, north))
    assert (left.get_xlabel(), left.get_ylabel()) == ("x (m)", "y (m)")


def test_orientation_and_laziness_are_invisible():
    turned = kriged(chunks=7).sortby("y").isel(x=slice(None, None, -1)).transpose("x", "y")
    np.testing.assert_allclose(shown(turned.geostat.plot("prediction")), kriged()["prediction"])


def test_border_and_samples_come_from_any_crs():
    ax = kriged().geostat.plot("std", border=BORDER.to_crs(4326), samples=POINTS.to_crs(3035))
    outline, sites = ax.collections
    ring = np.concatenate(outline.get_segments())
    np.testing.assert_allclose([*ring.min(0), *ring.max(0)], BORDER.total_bounds, atol=0.1)
    np.testing.assert_allclose(sites.get_offsets().mean(0), POINTS.get_coordinates().mean())


def test_a_map_across_the_date_line_is_whole_and_true_to_shape():
    raster = geoxr.grid((170, 55, -170, 65), 1, "EPSG:4326").fillna(1)
    sites = gpd.GeoSeries.from_xy([175, -175], [60, 60], crs=4326)
    ax = raster.geostat.plot(samples=sites, border=shapely.box(-178, 58, -172, 62))
    assert ax.get_aspect() == pytest.approx(2)
    assert 169 < ax.get_xlim()[0] < ax.get_xlim()[1] < 191


def test_a_vast_raster_is_thinned():
    ax = geoxr.grid((0, 0, 2e5, 1e5), 1).geostat.plot()
    assert shown(ax).shape == (1000, 1000)
    np.testing.assert_allclose(ax.get_xlim(), (0, 2e5), atol=1)


def test_an_instant_is_chosen_or_each_gets_maps_in_shared_colours():
    left, _ = cube(20).geostat.plot(time="2020-01-03")
    assert left.get_title().endswith("2020-01-03")
    np.testing.assert_allclose(shown(left), 3 * kriged()["prediction"])
    axes = cube(3).geostat.plot("prediction")
    assert len(axes) == 3
    assert len({ax.images[0].get_clim() for ax in axes}) == 1
    with pytest.raises(InputError, match=r"40 maps.*time='2020-01-01'"):
        cube(20).geostat.plot()


def test_other_layers_go_by_name():
    result = kriged(quantiles=[0.1, 0.9])
    assert titles(result.geostat.plot(["quantiles", "variance"])) == [
        "quantiles\nquantile 0.1",
        "variance",
        "quantiles\nquantile 0.9",
    ]
    chosen = result.geostat.plot("quantiles", quantile=0.9)
    np.testing.assert_array_equal(shown(chosen), result["quantiles"][1])


def test_several_variables():
    result = POINTS.geostat.krige(["zinc", "lead"], POINTS.head(9).translate(9, 9))
    assert len(result.geostat.plot()) == 4
    assert titles(result.geostat.plot("lead")) == ["lead: prediction", "lead: standard deviation"]


def test_points_and_polygons():
    result = kriged(POINTS.translate(9, 9))
    np.testing.assert_allclose(
        result.geostat.plot()[0].collections[0].get_array(), result["prediction"]
    )
    areas = kriged(POINTS.iloc[::40].buffer(100))
    assert len(np.unique(areas.geostat.plot()[0].collections[0].get_facecolor(), axis=0)) == 4


def test_rows_and_stations_at_several_instants():
    days = pd.date_range("2020-01-01", periods=2)
    result = kriged(POINTS.head(5))
    rows = pd.concat([result.assign(day=day) for day in days])
    assert len(rows.geostat.plot()) == 4
    assert len(rows.geostat.plot("std", day="2020-01-02").collections[0].get_array()) == 5
    coords = {"x": ("site", [0.0, 1, 2]), "y": ("site", [0.0, 2, 1]), "time": days}
    stations = xr.DataArray([[1, 2, 3], [4, 5, 6]], coords, ("time", "site"), attrs={"units": "K"})
    assert stations.geostat.plot(kind="map")[1].collections[0].get_array().tolist() == [4, 5, 6]
    assert stations.geostat.plot()[3].get_xlabel() == "value (K)"


def test_the_overview_draws_on_given_axes():
    given = plt.subplots(2, 2)[1]
    on_map, along_y, along_x, histogram = POINTS.geostat.plot("zinc", border=BORDER, ax=given)
    assert on_map is given[0, 0]
    np.testing.assert_array_equal(along_x.collections[0].get_offsets()[:, 0], POINTS.geometry.x)
    np.testing.assert_array_equal(along_y.collections[0].get_offsets()[:, 0], POINTS["zinc"])
    assert sum(bar.get_height() for bar in histogram.patches) == 155


def test_the_overview_of_a_trend_shows_residuals():
    axes = POINTS.geostat.plot("zinc ~ dist", transform="log")
    assert axes[3].get_xlabel() == "residual of log of zinc"
    assert axes[0].collections[0].get_array().mean() == pytest.approx(0, abs=1e-9)


def test_names_are_never_mathematics():
    name = r"$\nonsense_^$"
    verbs = POINTS.rename(columns={"zinc": name}).geostat
    for axes in (
        verbs.plot(name),
        verbs.krige(name, model=MODEL, resolution=400).geostat.plot(),
        verbs.variogram(name).plot({name: MODEL}),
        verbs.variogram_map(name).plot(),
        verbs.variogram_cloud(name, 200).plot(pairs=1),
        verbs.decluster(name, 100).plot(),
        verbs.cross_validate(name, model=MODEL).plot("scatter"),
    ):
        figure = np.ravel(axes)[0].figure
        figure.draw_without_rendering()
        assert any("nonsense" in text.get_text() for text in figure.findobj(plt.Text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "lead"}, "no layer 'lead'"),
        ({"colour": "red"}, "no use for 'colour'"),
        ({"time": "1999"}, "not among its values"),
        ({"kind": "pie"}, "kind"),
        ({"cmap": "nonsense"}, "cmap"),
        ({"norm": "square"}, "norm"),
        ({"ax": [1, 2]}, "matplotlib axes"),
        ({"ax": []}, "2 panels for 0 axes"),
        ({"border": "convex_hull"}, "samples="),
        ({"kind": "map", "transform": "log"}, "transform"),
        ({"kind": "overview"}, "one column"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        cube(1).geostat.plot(**options)


@pytest.mark.parametrize("instants", [(1990, 1991), ("2020-01-01", "2020-01-02")])
def test_instants_that_are_no_timestamps_get_maps_of_their_own(instants):
    rows = pd.concat([POINTS.head(9).assign(when=each) for each in instants], ignore_index=True)
    options = {"model": MODEL, "time": "when"}
    predicted = rows.geostat.krige("log(zinc)", rows, **options)
    for result in (predicted, rows.geostat.cross_validate("log(zinc)", **options).table):
        axes = result.geostat.plot("prediction")
        assert [len(ax.collections[0].get_array()) for ax in axes] == [9, 9]
        assert titles(axes)[1].endswith(str(instants[1]))


def test_each_validated_variable_gets_its_own_map():
    table = POINTS.geostat.cross_validate(["log(lead)", "log(zinc)"], model=MODEL).table
    axes = table.geostat.plot("residual")
    assert titles(axes) == ["residual\nlog(lead)", "residual\nlog(zinc)"]
    zinc = table.query("variable == 'log(zinc)'")
    np.testing.assert_array_equal(axes[1].collections[0].get_array(), zinc["residual"])
