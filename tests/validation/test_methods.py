import numpy as np
import pytest

import geoxr
from geoxr.errors import Tally
from geoxr.inputs.targets import Where
from geoxr.jobs.kriging import KrigingArguments
from geoxr.models import Exponential
from geoxr.validation.methods import Predicting, hold_out


@pytest.mark.parametrize("labelled", [False, True])
def test_any_function_from_samples_to_a_predictor_can_be_validated(labelled):
    points, model, folds = geoxr.datasets.topo(), Exponential(3000, 4), np.arange(52) % 13
    how = KrigingArguments(model=model)
    plan = how.plan(how.read(points, "elevation", Where()))

    def build(variable, samples, labels=None):
        return plan.mapper([samples], None if labels is None else [labels])

    (found,) = hold_out(Predicting(build, labelled), plan.data.samples, [folds], Tally())
    table = points.geostat.cross_validate("elevation", model=model, folds=folds).table
    np.testing.assert_allclose(found.prediction, table["prediction"])
    np.testing.assert_allclose(found.variance, table["variance"])
