import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.fitting.least_squares.best_fit import best_fit, read_models
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.fitting.least_squares.losses import WEIGHTS, Weighted
from geoxr.fitting.least_squares.report import uncertainty
from geoxr.models import (
    Anisotropy,
    Exponential,
    Gaussian,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
)
from geoxr.models.families import FAMILIES
from geoxr.models.parameters import Constraints
from tests.variogram.oracle import field, frame, scatter


@pytest.fixture(scope="module")
def meuse():
    return geoxr.datasets.meuse()


@pytest.fixture(scope="module")
def zinc(meuse):
    return meuse.geostat.variogram("log(zinc)")


def numbers(model):
    names = ("psill", "range", "smoothness", "exponent")
    found = [getattr(s, name, None) for s in model.structures for name in names]
    found += [v for s in model.structures if s.anisotropy for v in vars(s.anisotropy).values()]
    return [value for value in found if value is not None]


def fit_to_exact_curve(variogram, truth, spec, weights="pairs/distance2"):
    rows = variogram._rows()
    curve = truth.semivariance(
        rows["distance"], azimuth=rows.get("direction"), dip=rows.get("dip", 0)
    )
    evidence = Evidence(rows.assign(semivariance=curve), variogram._samples)
    models = read_models(spec, evidence.samples, Constraints())
    return best_fit(evidence, models, Constraints(), weights)[1].model


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(
    ("truth", "spec"),
    [
        (Nugget(0.2) + Gaussian(1, 400), "gaussian"),
        (Nugget(0.2) + Matern(3, 200, smoothness=1.7), "matern"),
        (Nugget(2) + Power(0.01, exponent=1.3), "power"),
        (Spherical(1, 300) + Spherical(2, 1200), Spherical() + Spherical()),
        (Spherical(2, 1200) + Spherical(1, 300), Spherical(range=90) + Spherical(range=80)),
    ],
)
def test_an_exact_curve_gives_its_model_back(zinc, truth, spec, weights):
    fitted = fit_to_exact_curve(zinc, truth, spec, weights)
    assert numbers(fitted) == pytest.approx(numbers(truth), rel=1e-5)


def test_an_exact_ellipsoid_is_recovered_from_dipping_directions():
    sites, values = scatter(200, dimension=3)
    variogram = frame(sites, v=values).geostat.variogram(
        "v",
        metric="3d",
        lags=6,
        directions=[0, 60, 120, 0, 120, 240, 0],
        dip=[0] * 3 + [45] * 3 + [90],
    )
    truth = Exponential(1, 40, anisotropy=Anisotropy(70, 0.5, 20, 10, 0.2))
    fitted = fit_to_exact_curve(variogram, truth, Exponential(anisotropy=Anisotropy()))
    where = {"azimuth": np.arange(0, 360, 30), "dip": np.arange(-55, 60, 10)}
    np.testing.assert_allclose(
        fitted.semivariance(5, **where), truth.semivariance(5, **where), 1e-5
    )


@pytest.mark.filterwarnings("ignore:The fit left")
@settings(max_examples=12)
@given(
    st.floats(-6, 6),
    st.floats(-8, 8),
    st.sampled_from(["auto", "matern", "gaussian", "stable"]),
    st.sampled_from(WEIGHTS),
)
def test_a_fit_follows_a_change_of_units(meuse, length, size, spec, weights):
    length, size = 10**length, 10**size
    sites, values = meuse.get_coordinates().to_numpy(), meuse["zinc"].to_numpy(float)
    plain = frame(sites, v=values).geostat.variogram("v").fit(spec, weights)
    scaled = frame(sites * length, v=values * size).geostat.variogram("v").fit(spec, weights)
    h = np.array([1e-3, 50, 300, 1500])
    np.testing.assert_allclose(
        scaled.semivariance(h * length), size**2 * plain.semivariance(h), 1e-4
    )


@pytest.mark.filterwarnings("ignore:The fit left")
@pytest.mark.parametrize("name", sorted(set(FAMILIES) - {"table", "custom"}))
def test_every_family_fits_a_transect(name):
    sites = np.column_stack([np.arange(60.0), np.zeros(60)])
    values = field(Nugget(0.1) + Exponential(1, 5), sites)
    variogram = frame(sites, v=values).geostat.variogram("v")
    report = variogram.fit_report(name)
    assert report.objective <= variogram.fit_report("nugget").objective * (1 + 1e-9)
    assert report.model.structures[-1].family == name


def test_the_azimuth_is_typically_within_ten_degrees():
    errors = []
    for seed, azimuth in enumerate(range(2, 180, 25)):
        sites = scatter(300, seed)[0]
        truth = Nugget(0.05) + Spherical(1, 40, anisotropy=Anisotropy(azimuth, 0.3))
        points = frame(sites, v=field(truth, sites, seed)).geostat
        for variogram in (
            points.variogram("v", directions=[0, 45, 90, 135]),
            points.variogram_map("v"),
        ):
            found = variogram.fit(Nugget() + Spherical(anisotropy=Anisotropy())).structures[1]
            assert 0 <= found.anisotropy.azimuth < 180
            errors.append(abs((found.anisotropy.azimuth - azimuth + 90) % 180 - 90))
    assert np.quantile(errors, 0.75) < 10


def test_a_fixed_anisotropy_is_averaged_over_an_omnidirectional_variogram(zinc):
    model = Spherical(anisotropy=Anisotropy(30, 0.5))
    long = zinc.fit(Nugget() + model, fixed="anisotropy").structures[1].range
    assert 0.5 * long < zinc.fit("spherical").structures[1].range < 0.9 * long


def test_fixed_parameters_keep_their_values(zinc):
    start = Nugget(0.02) + Spherical(0.1, 250) + Matern(0.4, 100, smoothness=1.5)
    nugget, short, long = zinc.fit(start, fixed=["psill", "1.range", "smoothness"]).structures
    assert (short, long.psill, long.smoothness) == (start.structures[1], 0.4, 1.5)
    assert nugget.psill != 0.02 and long.range != 100


@pytest.mark.parametrize(
    ("limits", "label", "position", "value"),
    [
        ({"range": (0, 700)}, "1.range", 2, 700),
        ({"range": (1, 50), "1.range": (1000, 2000)}, "1.range", 2, 1000),
        ({"nugget": (0.1, np.inf)}, "0.psill", 0, 0.1),
        ({"psill": (None, 0.5)}, "1.psill", 1, 0.5),
    ],
)
def test_limits_hold_and_are_reported(zinc, limits, label, position, value):
    with pytest.warns(GeoxrWarning, match=f"'{label}' at a limit") as caught:
        report = zinc.fit_report("spherical", limits=limits)
    assert (len(caught), numbers(report.model)[position]) == (1, value)
    assert label in report.at_bound and label not in report.std_errors


def test_standard_errors_and_correlations_are_those_of_nonlinear_regression(zinc):
    def curve(h, nugget, psill, scale):
        return (Nugget(nugget) + Spherical(psill, scale)).semivariance(h)

    sigma = zinc["distance"] / zinc["pairs"] ** 0.5
    covariance = optimize.curve_fit(
        curve, zinc["distance"], zinc["semivariance"], [0.1, 1, 900], sigma
    )[1]
    errors = zinc.fit_report("spherical").std_errors
    assert list(errors) == ["0.psill", "1.psill", "1.range"]
    assert list(errors.values()) == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)
    correlations, spread = zinc.fit_report("spherical").correlations, np.diag(covariance) ** 0.5
    assert list(correlations) == list(correlations.index) == list(errors)
    np.testing.assert_allclose(correlations, covariance / np.outer(spread, spread), atol=1e-3)


def test_parameters_that_the_bins_do_not_determine_have_no_correlations(zinc):
    h, observed = zinc.table[["distance", "semivariance"]].to_numpy().T
    slopes = {"level": h**0, "square": h**2, "slope": h, "twin": 2 * h, "idle": 0 * h}
    errors, correlations = uncertainty(Weighted(observed, h**0), observed.mean() + 0 * h, slopes)
    assert [name for name in errors if np.isinf(errors[name])] == ["slope", "twin", "idle"]
    assert list(correlations) == ["level", "square"]
    covariance = np.polyfit(h, observed, 2, cov=True)[1]
    expected = covariance[0, 2] / np.sqrt(covariance[0, 0] * covariance[2, 2])
    assert correlations.loc["level", "square"] == pytest.approx(expected, 1e-6)


def test_the_best_of_a_list_wins(zinc):
    report = zinc.fit_report(["exponential", "Sph", Nugget() + Gaussian()])
    assert len(report.scores) == 3
    assert report.model == min(report.scores, key=report.scores.get) == zinc.fit("spherical")


def test_no_sill_in_sight_warns_only_for_a_named_family():
    sites, noise = scatter(80)
    variogram = frame(sites, v=sites[:, 0] + noise).geostat.variogram("v")
    assert variogram.fit().nugget > 0
    with pytest.warns(GeoxrWarning, match=r"'1\.range' at a limit"):
        variogram.fit("exponential")


def test_auto_passes_over_families_that_are_invalid_on_the_globe():
    sites = (scatter(150)[0] - 50) * [3.6, 1.6]
    variogram = frame(sites, 4326, v=np.sin(np.radians(sites[:, 1]))).geostat.variogram("v")
    assert {m.structures[1].family for m in variogram.fit_report().scores} == {
        "exponential",
        "spherical",
    }
    with pytest.raises(InputError, match="chordal"):
        variogram.fit("gaussian")


@pytest.mark.parametrize("size", [1, 0])
def test_white_noise_and_constants_give_a_pure_nugget(size):
    sites, noise = scatter(50)
    variogram = frame(sites, v=7 + size * noise).geostat.variogram("v")
    with pytest.warns(GeoxrWarning, match="No spatial structure") as caught:
        (nugget,) = variogram.fit().structures
    assert len(caught) == 1
    assert (nugget.family, nugget.psill) == ("nugget", pytest.approx(size * noise.var(), rel=0.15))
    for weights in WEIGHTS:
        with pytest.warns(GeoxrWarning, match="No spatial structure") as caught:
            assert len(variogram.fit("spherical", weights).structures) == 2
        assert len(caught) == 1


def test_replicates_tell_measurement_error_from_the_nugget():
    sites = scatter(300)[0]
    values = np.tile(field(Nugget(1) + Spherical(2, 30), sites), 2) + 0.5 * scatter(600, 1)[1]
    variogram = frame(np.tile(sites, (2, 1)), v=values).geostat.variogram("v", duplicates="keep")
    error, nugget, _ = variogram.fit(MeasurementError() + Nugget() + Spherical()).structures
    assert error.psill == pytest.approx(variogram["semivariance"][0])
    assert variogram.fit("spherical").nugget == pytest.approx(error.psill + nugget.psill)


def test_covariances_are_fitted_as_covariances(meuse):
    variogram = meuse.geostat.variogram("log(zinc)", estimator="covariance")
    assert variogram.fit("spherical").sill == pytest.approx(variogram["semivariance"][0])
    with pytest.raises(InputError, match="no sill"):
        variogram.fit("power")
    with pytest.raises(InputError, match="weights='cressie'"):
        variogram.fit(weights="cressie")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "heavy"}, "weights must be one of"),
        ({"model": "round"}, "no family's name"),
        ({"model": "linear"}, "valid up to dimension 1"),
        ({"fixed": ["sill"]}, "fixed names 'sill'.*'1.range'"),
        ({"fixed": ["2.range"]}, r"fixed names '2\.range'"),
        ({"fixed": ["range"]}, "no value to keep"),
        ({"fixed": {"range": 5}}, "values to hold go in the model"),
        ({"limits": {"width": (1, 2)}}, "limits names 'width'"),
        ({"limits": {"range": (2, 1)}}, "low below high"),
        ({"limits": {"range": (-2, 1)}}, "must be above 0"),
        ({"limits": {"range": (1e9, None)}}, "Give both ends"),
        ({"model": Spherical(1, 9), "fixed": "range", "limits": {"range": (1, 2)}}, "both fixed"),
        ({"model": Spherical(anisotropy=Anisotropy())}, "3 directions or more"),
        (
            {"model": Spherical(anisotropy=Anisotropy()), "limits": {"anisotropy": (0, 1)}},
            "'ratio'",
        ),
    ],
)
def test_bad_input_is_named(zinc, options, message):
    with pytest.raises(InputError, match=message):
        zinc.fit(**options)


@pytest.mark.parametrize("spec", ["auto", "spherical"])
def test_too_few_bins(meuse, spec):
    with pytest.raises(InputError, match="2 bins, too few to fit the 3"):
        meuse.geostat.variogram("zinc", lags=2).fit(spec)


@pytest.mark.parametrize("unit", [1e-60, 1e59])
def test_standard_errors_follow_an_extreme_unit(meuse, zinc, unit):
    variogram = meuse.assign(v=np.log(meuse["zinc"]) * unit).geostat.variogram("v")
    found, usual = (list(v.fit_report("spherical").std_errors.values()) for v in (variogram, zinc))
    np.testing.assert_allclose(found, np.multiply(usual, [unit**2, unit**2, 1]), rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-170, 1e-150, 1e150, 1e300])
def test_values_whose_squares_no_float_holds_are_refused(meuse, unit):
    with pytest.raises(InputError, match=r"'zinc' has a size of.*Change the unit"):
        meuse.assign(zinc=meuse["zinc"] * unit).geostat.variogram("zinc")
