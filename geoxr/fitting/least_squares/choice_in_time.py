"""What ``model="auto"`` means for data with times: the model that predicts them best.

How closely a kind follows the variogram says little about its kriging, which turns on a few short
lags, and cannot be compared with a spatial fit at all. So each is tried on held-out readings.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally, quietly
from geoxr.fitting.least_squares.automatic_bins import fit_every_kind, fit_samples, thinned
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.kriging.neighbors import AUTO_NEAREST, Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.solver import Solver
from geoxr.models.base import CovarianceModel, bind, is_timed
from geoxr.samples import Samples, estimable
from geoxr.sites import Query
from geoxr.variogram.partners import by_instant, station_numbers
from geoxr.variogram.residuals import residuals

_MOST_READINGS = 4000
_MOST_INSTANTS = 100
# A model is out if it leaves more than this share of the held-out readings without a prediction.
_MOST_UNPREDICTED = 0.1


def rank_in_time(samples: Samples, between_instants: bool = False) -> list[VariogramFit]:
    """The space-time kinds and kriging each instant alone, the best first.

    Readings are predicted without their station. If the model has to reach `between_instants`,
    which no spatial one does, they are predicted without their instant as well.
    """
    (samples,), fits = thinned((samples,)), []
    with quietly():
        try:
            fits += fit_every_kind((samples,))
        except InputError:
            if between_instants:
                raise
        if fits and not between_instants:
            with suppress(InputError):
                fits.insert(0, fit_samples((samples,), "auto"))
    if not fits:
        return [fit_samples((samples,), "auto")]
    instants = by_instant(samples)
    trials = [station_numbers(samples)]
    if between_instants:
        trials.append(np.unique(np.asarray(samples.sites.time), return_inverse=True)[1])
    scores = sum(_scores(samples, [fit.model for fit in fits], each, instants) for each in trials)
    return [fits[k] for k in np.argsort(scores, kind="stable")]


def predicts_better(samples: Samples, model: CovarianceModel, other: CovarianceModel) -> bool:
    """Both at places without a station and in the gaps of a series, taken together."""
    (samples,) = thinned((samples,))
    instants, trials = by_instant(samples), (station_numbers(samples), np.arange(len(samples)))
    scores = np.sum([_scores(samples, [model, other], each, instants) for each in trials], axis=0)
    return bool(scores[0] < scores[1])


def _scores(
    samples: Samples, models: list[CovarianceModel], labels: IndexArray, instants: list[IndexArray]
) -> FloatArray:
    """The logarithm of each model's mean squared error, over the readings that all predict."""
    held = list(_held_out(instants, len(samples)))
    targets = np.concatenate([chosen for _, chosen in held])
    # The trend is the same under every kind, so they krige what it leaves, about a local mean.
    level = np.ones((len(samples), min(samples.sites.trend.shape[1], 1)))
    sites = replace(samples.sites, trend=level, offset=np.zeros(len(samples)))
    left = replace(samples, sites=sites, values=residuals(samples, across_time=True))

    def errors_of(model: CovarianceModel) -> FloatArray:
        if is_timed(model):
            return _errors(left, model, labels, targets)
        each_instant = [
            _errors(estimable(samples.take(rows)), model, labels[rows], rows.searchsorted(chosen))
            for rows, chosen in held
        ]
        return np.concatenate(each_instant)

    errors = np.array([errors_of(model) for model in models])
    able = np.isnan(errors).mean(axis=1) <= _MOST_UNPREDICTED
    common = ~np.isnan(errors[able]).any(axis=0)
    squares = np.sum(errors[:, common] ** 2, axis=1)
    return np.where(able, np.log(np.maximum(squares, np.finfo(float).tiny)), np.inf)


def _held_out(instants: list[IndexArray], count: int) -> Iterator[tuple[IndexArray, IndexArray]]:
    """Evenly spread instants, each with all of its samples and with those to predict."""
    random = np.random.default_rng(0)
    # Where readings are alone at their instant, it takes more instants to get enough of them.
    wanted = max(_MOST_INSTANTS, _MOST_READINGS * len(instants) // (4 * count))
    picks = np.unique(np.linspace(0, len(instants) - 1, wanted).round().astype(int))
    share = _MOST_READINGS / sum(len(instants[pick]) for pick in picks)
    for rows in (instants[pick] for pick in picks):
        yield rows, np.sort(random.permutation(rows)[: int(np.ceil(share * len(rows)))])


def _errors(
    samples: Samples, model: CovarianceModel, labels: IndexArray, targets: IndexArray
) -> FloatArray:
    """Each target's value less its prediction from samples with other labels; NaN for none."""
    errors = np.full(len(targets), np.nan)
    if not np.ptp(labels):
        return errors
    query = Query((samples.sites.take(targets),), excluded=labels[targets])
    with suppress(InputError):
        covariance, rules = bind(model, samples.metric), [Neighbors(AUTO_NEAREST)]
        solver = Solver([samples], covariance, rules, Options(), labels=[labels])
        for rows, batch in solver.batches(query):
            predicted = solver.estimate(batch, Tally())[0].mean[:, 0]
            errors[rows] = samples.values[targets[rows]] - predicted
    return errors
