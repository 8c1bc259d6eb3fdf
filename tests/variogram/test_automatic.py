import numpy as np
import pytest

import geoxr
from geoxr import GeoxrWarning
from geoxr.fitting.least_squares.automatic_bins import fit_samples
from geoxr.inputs.data import Reading
from geoxr.models import Anisotropy, Gaussian, Nugget, Spherical
from geoxr.models.parameters import Constraints
from geoxr.variogram.independence import has_structure
from tests.variogram.oracle import field, frame, scatter


def samples_of(sites, values, **options):
    return Reading(**options).read(frame(sites, v=values), "v").samples


def test_ordinary_data_get_the_fit_of_the_default_variogram():
    points = geoxr.datasets.meuse()
    fit = fit_samples(Reading().read(points, "log(zinc)").samples, "auto")
    assert fit.model == points.geostat.variogram("log(zinc)").fit()


def test_given_parameters_can_be_kept():
    samples = Reading().read(geoxr.datasets.meuse(), "log(zinc)").samples
    model = Nugget(0.1) + Spherical(range=800, anisotropy=Anisotropy(azimuth=40))
    nugget, structure = fit_samples(samples, model, Constraints(keep_given=True)).model.structures
    assert (nugget.psill, structure.range, structure.anisotropy.azimuth) == (0.1, 800, 40)
    assert structure.psill > 0 and structure.anisotropy.ratio < 1


def test_known_errors_come_off_the_nugget():
    sites = scatter(200)[0]
    values = field(Nugget(0.5) + Spherical(1, 30), sites)
    plain, less = (
        fit_samples(samples_of(sites, values, error_variance=errors), "spherical").model.nugget
        for errors in (None, 0.1)
    )
    assert less == pytest.approx(plain - 0.1)


def test_auto_keeps_smoothness_moderate_and_above_a_nugget():
    sites = scatter(200)[0]
    nugget, structure = fit_samples(
        samples_of(sites, field(Nugget(1e-6) + Gaussian(1, 20), sites)), "auto"
    ).model.structures
    assert nugget.psill > 0 and 1 < structure.smoothness <= 2


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_few_samples_get_a_nugget(count):
    with pytest.warns(GeoxrWarning, match="No spatial structure"):
        assert fit_samples(samples_of(*scatter(count)), "auto").model.nugget > 0


def test_bins_widen_to_reach_sparse_samples():
    sites = np.indices((3, 3)).reshape(2, -1).T * 32.0
    with pytest.warns(GeoxrWarning):
        model = fit_samples(samples_of(sites, sites[:, 0]), "spherical").model
    assert model.structures[1].range > 32


@pytest.mark.parametrize("count", [6000, 120_000])
def test_many_samples_show_a_range_shorter_than_the_first_default_bin(count):
    sites, noise = scatter(count)
    # Waves whose frequencies spread evenly over a Gaussian spectrum have a Gaussian covariance.
    k = np.arange(100)
    frequencies = np.sqrt(-2 * np.log((k + 0.5) / 100)) * [np.sin(2.4 * k), np.cos(2.4 * k)]
    waves = np.cos(sites @ frequencies + k**2)
    values = waves.sum(axis=1) / 50**0.5 + 0.3 * noise
    nugget, structure = fit_samples(samples_of(sites, values), "gaussian").model.structures
    assert (nugget.psill, structure.range) == pytest.approx((0.09, 2**0.5), rel=0.15)


@pytest.mark.parametrize("sign", [1, -1])
def test_variables_without_shared_sites_still_show_their_correlation(sign):
    sites = scatter(500)[0]
    values, first = field(Nugget(0.05) + Spherical(1, 25), sites), np.arange(500) < 250
    a, b = np.where(first, values, np.nan), np.where(first, np.nan, sign * 1e3 * values)
    model = fit_samples(
        Reading().read(frame(sites, a=a, b=b), ["a", "b"]).samples, "spherical"
    ).model
    (aa, ab), (_, bb) = model.structures[1].psill
    assert sign * ab / (aa * bb) ** 0.5 > 0.75


def test_three_dimensions_get_a_vertical_ratio():
    sites = scatter(600, dimension=3)[0] * [1, 1, 0.3]
    truth = Spherical(1, 50, anisotropy=Anisotropy(0, 1, vertical_ratio=0.2))
    samples = samples_of(sites, field(truth, sites), metric="3d")
    fit = fit_samples(
        samples,
        Spherical(anisotropy=Anisotropy(0, 1)),
        Constraints(("azimuth", "ratio", "dip", "roll")),
    )
    assert 0.1 < fit.model.structures[0].anisotropy.vertical_ratio < 0.4


def test_noise_is_seldom_taken_for_structure_nor_structure_for_noise():
    verdicts = []
    for seed in range(40):
        sites, noise = scatter(50, seed)
        both = np.exp(2 * noise), field(Nugget(0.1) + Spherical(1, 40), sites, seed)
        verdicts.append([has_structure(samples_of(sites, values)[0], 45) for values in both])
    false_alarms, detections = np.mean(verdicts, axis=0)
    assert false_alarms <= 0.1 and detections >= 0.9
