from dataclasses import dataclass

import numpy as np
import pytest

import geoxr
from geoxr.errors import Tally
from geoxr.estimators.base import Estimator, HeldOut
from geoxr.models import Exponential
from geoxr.validation.forecasts import Forecast
from geoxr.verbs.arguments import Arguments


@pytest.mark.parametrize("labelled", [False, True])
def test_any_estimator_that_can_be_conditioned_can_be_validated(labelled):
    points, model, folds = geoxr.datasets.topo(), Exponential(3000, 4), np.arange(52) % 13
    arguments = Arguments.of(points, "elevation", {"model": model})
    kriging, fitted = arguments.fit(arguments.read())

    @dataclass(frozen=True, kw_only=True)
    class Own(Estimator):
        def condition(self, samples, labels=None):
            return kriging.condition(samples, labels)

        def can_exclude(self, samples):
            return labelled

    (found,) = Forecast.gathered(Own().leave_out(HeldOut(fitted.measured, [folds], Tally())), [52])
    table = points.geostat.cross_validate("elevation", model=model, folds=folds).table
    np.testing.assert_allclose(found.prediction, table["prediction"])
    np.testing.assert_allclose(found.variance, table["variance"])
