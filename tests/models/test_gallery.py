import matplotlib.pyplot as plt
import numpy as np
import pytest

from geoxr import InputError
from geoxr.models import Exponential, Nugget
from geoxr.models.families import FAMILIES
from geoxr.plots.gallery import gallery


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_every_family_gets_a_panel():
    assert [panel.get_title().split()[0] for panel in gallery()] == list(FAMILIES)


def test_models_share_a_single_axes():
    model = Nugget(1) + Exponential(2, 10)
    ax = plt.subplots()[1]
    assert gallery([model, "Sph"], ax=ax) is ax
    assert ax.get_legend_handles_labels()[1] == ["nugget + exponential", "spherical"]
    h, semivariance = ax.lines[0].get_data()
    np.testing.assert_allclose(semivariance, model.semivariance(h))


def test_bad_input():
    with pytest.raises(InputError, match="one for each model"):
        gallery(["wave"], ax=plt.subplots(2)[1])
    with pytest.raises(InputError, match="names or models"):
        gallery([])
