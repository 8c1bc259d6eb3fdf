import sys

import pytest

import geoxr
from geoxr import InputError
from geoxr.models import Anisotropy, Nugget, Spherical

POINTS = geoxr.datasets.meuse()
VARIOGRAM = POINTS.geostat.variogram("log(zinc)")


def test_a_slider_redraws_and_changes_one_parameter():
    panel = VARIOGRAM.eyefit(Nugget(0.05) + Spherical(0.6, 900))
    image = panel.widget.children[0]
    before = bytes(image.value)
    panel.controls["1.range"].value = 500
    assert panel.model == Nugget(0.05) + Spherical(0.6, 500)
    assert bytes(image.value) != before
    assert "application/vnd.jupyter.widget-view+json" in panel._repr_mimebundle_()


def test_the_menu_brings_a_familys_own_sliders():
    panel = VARIOGRAM.eyefit("spherical")
    assert "periodic" not in panel.controls["1.family"].options  # It is valid on a line only.
    panel.controls["1.family"].value = "matern"
    panel.controls["1.smoothness"].value = 2
    assert (panel.model.structures[1].family, panel.model.structures[1].smoothness) == ("matern", 2)


def test_the_button_fits_by_least_squares():
    panel = VARIOGRAM.eyefit(Nugget(0.3) + Spherical(0.1, 200))
    panel._button.click()
    best = VARIOGRAM.fit("spherical").practical_range
    assert panel.controls["1.range"].value == pytest.approx(best, rel=1e-3)


def test_anisotropy_has_sliders():
    directional = POINTS.geostat.variogram("log(zinc)", directions=[0, 60, 120])
    panel = directional.eyefit(Spherical(0.6, 900, anisotropy=Anisotropy(30, 0.5)))
    panel.controls["0.azimuth"].value = 70
    assert panel.model.structures[0].anisotropy == Anisotropy(70, 0.5)


def test_a_refusal_is_shown_and_the_model_kept():
    panel = POINTS.geostat.variogram("log(zinc)", lags=3).eyefit(Nugget(0.1) + Spherical(0.6, 900))
    panel.controls["1.family"].value = "matern"
    assert "too few" in panel._status.value
    assert panel.controls["1.family"].value == panel.model.structures[1].family == "spherical"


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"pip install 'geoxr\[notebook\]'"):
        VARIOGRAM.eyefit()


def test_several_variables_are_refused():
    with pytest.raises(InputError, match="one variable"):
        POINTS.geostat.variogram(["zinc", "lead"]).eyefit()
