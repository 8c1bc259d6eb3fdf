"""A name or a stored file is never code, markup, mathematics, a path or a spreadsheet formula."""

import csv
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

import geoxr
from geoxr.outputs.point_files import write_points
from tests.making import MODEL, scattered

pytestmark = pytest.mark.filterwarnings("ignore::geoxr.GeoxrWarning")

CODE = "open('ran', 'w').close()"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    yield tmp_path
    plt.close("all")
    assert not (tmp_path / "inner" / "ran").exists()


def named(name):
    """Points in which a variable, a second one and a class all have such a name."""
    points = scattered(40).rename(columns={"value": name, "w": f"{name}2"})
    return points.assign(kind=np.where(np.arange(40) % 2, name, ""))


def test_a_name_is_not_code():
    found = named(CODE).geostat.krige(CODE, model=MODEL, resolution=50)["prediction"]
    expected = scattered(40).geostat.krige("value", model=MODEL, resolution=50)["prediction"]
    np.testing.assert_array_equal(found, expected)


HIDDEN = 'open("ran", "w").close()'


@pytest.mark.parametrize(
    "term",
    [
        f"I({CODE})",
        f"I('''1'1''' + str({HIDDEN}) + '''1'1''')",
        f"I(') + {{{HIDDEN}}} + I(')",
        f"I(w + '`' + ' + {HIDDEN} + ' + '`')",
        f"I(f'{{{HIDDEN}}}')",
        "I(w.to_csv('ran'))",
        "I(`w`.to_csv('ran'))",
    ],
)
def test_a_stored_formula_is_not_code(term, folder):
    path = folder / "fit.json"
    scattered(40).geostat.fit("value ~ w", "exponential", method="wls").save(path)
    stored = json.loads(path.read_text())
    stored["request"]["formulas"] = [f"value ~ {term}"]
    path.write_text(json.dumps(stored))
    with pytest.raises(geoxr.InputError):
        geoxr.Fit.load(path)


@pytest.mark.parametrize("label", ["sand (fine", "O'Brien]", "{50%}", 'a "b"'])
def test_a_label_may_hold_brackets_and_quotes(label):
    points = named(label).rename(columns={label: "value"})
    found = points.geostat.variogram(f"value ~ I(kind == {label!r})").table
    np.testing.assert_allclose(found, points.geostat.variogram("value ~ kind").table)


@pytest.mark.parametrize("name", ["x", "realization", "spatial_ref"])
def test_a_name_takes_no_coordinates_place(name):
    with pytest.raises(geoxr.InputError, match=f"'{name}'.* Rename"):
        named(name).set_crs(32632).geostat.simulate(name, model=MODEL, resolution=50)


def results(name):
    points, both = named(name), [name, f"{name}2"]
    yield points.geostat.variogram(name)
    yield points.geostat.variogram(both)
    yield points.geostat.variogram_cloud(name)
    yield points.geostat.fit(f"`{name}` ~ C(kind)", "exponential", method="wls")
    yield points.geostat.cross_validate(both, model=MODEL)


def test_a_name_is_not_markup():
    for result in results("<b>zinc</b>"):
        assert "<b>zinc" not in result._repr_html_()


def test_a_name_is_not_mathematics():
    name = "$a_b_c$"  # As mathematics, this cannot be drawn.
    points = named(name)
    kriged = points.geostat.krige(name, model=MODEL, resolution=20)
    for plot in (*(each.plot for each in results(name)), kriged.geostat.plot):
        np.ravel(plot())[0].figure.draw_without_rendering()
    figure = points.geostat.plot(name).ravel()[0].figure
    figure.draw_without_rendering()
    assert any(r"\$a_b_c\$" in text.get_text() for text in figure.findobj(plt.Text))


@pytest.mark.parametrize("writer", ["to_zarr", "to_netcdf", "to_geotiff"])
def test_a_name_is_not_a_path(writer, folder):
    raster = geoxr.grid((0, 0, 2, 2), 1).fillna(1).rename("../../out")
    try:
        getattr(raster.geostat, writer)("written")
    except geoxr.InputError as error:
        assert "../../out" in str(error)
    assert not list(folder.rglob("out"))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(1)", "\t=1", " =1", "a\r=1"])
def test_text_is_not_a_formula_in_a_csv_file(text, folder):
    points = scattered(2).assign(**{text: text}, kind=text).astype({"kind": "category"})
    write_points(points.assign(value=-1.5), folder / "points.csv")
    with (folder / "points.csv").open(newline="") as file:
        header, first, _ = csv.reader(file)
    assert {header[-2], *first[-2:]} == {text if text.startswith("a") else f"'{text}"}
    assert first[2] == "-1.5"
