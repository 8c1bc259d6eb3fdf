import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geoxr
from geoxr.fitting.likelihood.exact import ExactLikelihood
from geoxr.fitting.likelihood.fisher_scoring import evaluate
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.ordering import Ordering
from geoxr.fitting.likelihood.starts import given_start
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.likelihood.vecchia import VecchiaLikelihood
from geoxr.fitting.residuals import residuals
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Reading
from geoxr.models import (
    Anisotropy,
    Coregionalization,
    Exponential,
    Gneiting,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    ProductSum,
    Separable,
    Spherical,
    SumMetric,
)
from geoxr.models.base import is_timed
from geoxr.models.choices import has_measurement_error, model_of
from geoxr.models.parameters import Constraints
from tests.fitting.fields import field

TRUTH = Nugget(0.2) + Exponential(1, 15)
POINTS = field(TRUTH, 48, seed=1).assign(
    positive=lambda p: np.exp(p["value"]), day=np.arange(48) % 4, weight=np.linspace(1, 3, 48)
)
GLOBE = POINTS.set_geometry(POINTS.scale(0.2, 0.2, origin=(0, 0))).set_crs(4326)
PLAIN = Nugget() + Exponential()
CASES = {
    "trend": (POINTS, "value ~ a + x", PLAIN, {}),
    "nested": (POINTS, "value", Nugget() + Spherical() + Matern(anisotropy=Anisotropy()), {}),
    "unbounded": (POINTS, "value", Nugget() + Power(), {}),
    "globe": (GLOBE, "value", PLAIN + Spherical(anisotropy=Anisotropy()), {}),
    "boxcox": (POINTS, "positive", PLAIN, {"transform": "boxcox"}),
    "weights": (POINTS, "value", MeasurementError() + Exponential(), {"error_weights": "weight"}),
    "replicates": (POINTS, "value ~ a", PLAIN, {"time": "day"}),
    "two": (POINTS[:24], ["value", "a"], Coregionalization(["value", "a"], PLAIN.structures), {}),
    **{
        kind.kind: (POINTS, "value ~ a", kind(), {"time": "day"})
        for kind in (Separable, ProductSum, SumMetric, Gneiting)
    },
}


def unknowns_of(points, formula, model, options):
    data = Reading(**options).keeping_duplicates(has_measurement_error(model)).read(points, formula)
    stack = Stack.of(data, is_timed(model))
    return Unknowns(stack, Hypothesis(model, data.open_transforms), Constraints())


def stack_of(points, formula):
    return unknowns_of(points, formula, Nugget(), {}).stack


@pytest.mark.parametrize("case", CASES)
def test_with_every_earlier_sample_it_is_the_exact_likelihood(case):
    unknowns = unknowns_of(*CASES[case])
    for restricted in (True, False)[: 1 if case == "unbounded" else 2]:
        stack, start = unknowns.stack, given_start(unknowns)
        point, exact = evaluate(ExactLikelihood(stack, restricted), unknowns, start)
        _, found = evaluate(VecchiaLikelihood(stack, restricted, len(stack)), unknowns, start)
        assert found.loglik == pytest.approx(exact.loglik, abs=1e-7)
        steps = unknowns.steps(point)
        np.testing.assert_allclose(found.slopes(steps)[0], exact.slopes(steps)[0], atol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_gradients_are_those_of_the_values_in_a_subsample_too(case):
    unknowns = unknowns_of(*CASES[case])
    at, point = VecchiaLikelihood(unknowns.stack, True, 6, most_sets=40).at, given_start(unknowns)
    steps = unknowns.steps(point)
    differences = [(at(above).loglik - at(below).loglik) / width for below, above, width in steps]
    gradient = at(unknowns.trial(point)).slopes(steps)[0]
    np.testing.assert_allclose(gradient, differences, rtol=2e-3, atol=2e-3)


def test_each_sample_is_the_furthest_left_and_has_its_nearest_earlier_ones():
    stack = stack_of(field(TRUTH, 400), "value")
    ordering = Ordering(stack)
    order = np.argsort(ordering.rank)
    apart, sets = cdist(*[stack.coordinates[order]] * 2), ordering.sets(order, 7)
    for rank in range(1, 400):
        assert apart[rank:, :rank].min(axis=1).argmax() == 0
        assert set(sets[rank, :-1]) - {-1} == set(order[np.argsort(apart[rank, :rank])[:7]])


def test_on_a_lattice_neither_row_order_nor_units_matter():
    cores = geoxr.datasets.coalash()
    moved = cores.set_geometry(cores.scale(0.37, 0.37, origin=(0, 0))).sample(
        frac=1, random_state=0
    )
    heights = [
        VecchiaLikelihood(stack_of(points, "coalash"), True, 10, 150)
        .at(Hypothesis(Nugget(1) + Exponential(0.5, 4 * unit), (None,)))
        .loglik
        for points, unit in ((cores, 1), (moved, 0.37))
    ]
    assert heights[0] == pytest.approx(heights[1], abs=1e-8)


def test_at_2000_points_the_estimates_are_the_exact_ones_within_their_errors():
    fit = field(TRUTH, 2000, seed=2).geostat.fit(
        "value ~ a", "exponential", method="reml", approximation="vecchia"
    )
    assert "Vecchia" in fit.summary()
    maximum = fit._fitted.maximum()
    unknowns, point = maximum.unknowns, maximum.peak.point
    exact = ExactLikelihood(unknowns.stack, True).at(unknowns.trial(point))
    gradient, information = exact.slopes(unknowns.steps(point))
    # One step of scoring leads to the exact maximum; this is its length in standard errors.
    assert np.sqrt(gradient @ np.linalg.solve(information, gradient)) < 0.5

    found, wanted = fit._fitted.coefficients, fit._fitted._least_squares(exact=True)
    errors = np.sqrt(wanted.covariance[0].diagonal())
    assert (np.abs(found.estimates - wanted.estimates) < 0.3 * errors).all()
    np.testing.assert_allclose(np.sqrt(found.covariance[0].diagonal()), errors, rtol=0.1)


@pytest.mark.parametrize("formula", ["value ~ a", ["value", "b"]])
def test_the_residuals_of_many_samples_are_nearly_the_exact_ones(formula, monkeypatch):
    monkeypatch.setattr("geoxr.fitting.residuals.is_large", lambda stack: True)
    stack = stack_of(field(TRUTH, 200), formula)
    sills = 1.0 if len(stack.names) == 1 else np.array([[1, 0.5], [0.5, 1]])
    model = model_of([Nugget(0.2 * sills), Exponential(sills, 15)], stack.names)
    found, wanted = residuals(stack, model), residuals(stack, model, exact=True)
    for name, values in vars(wanted).items():
        assert np.std(getattr(found, name) - values) < 0.08 * np.std(values)


def test_repeated_specimens_keep_their_own_errors(monkeypatch):
    points = field(TRUTH, 12)  # So few that every sample has all earlier ones as neighbours.
    points = pd.concat([points, points[:3].assign(value=[1.0, 0, -1], b=[0.0, 2, 1])])
    sills = np.array([[1, 0.5], [0.5, 1]])
    model = Coregionalization(["value", "b"], [MeasurementError(sills / 5), Exponential(sills, 15)])
    how = {"method": "reml", "fixed": ["nugget", "psill", "range"]}
    found, wanted = (
        points.geostat.fit(["value", "b"], model, approximation=each, **how)
        for each in ("vecchia", "exact")
    )
    monkeypatch.setattr("geoxr.fitting.residuals.is_large", lambda stack: True)
    np.testing.assert_allclose(found.residuals, wanted.residuals, atol=1e-9)


def test_past_a_few_thousand_samples_the_fit_says_that_it_approximates():
    points = field(TRUTH, 2100, seed=3)
    fit = points.geostat.fit("value", "exponential", method="reml")
    assert fit.approximation == "vecchia"
    assert "Vecchia" in fit.summary()
    low, high = fit.confint(0.999).loc["range"]
    assert low < 15 < high
