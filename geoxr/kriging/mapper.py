"""Kriging as a `Predictor`: one variable, several cokriged, or many that share a model."""

from collections.abc import Mapping, Sequence

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.kriging.estimate import Estimate
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.relief import has_relief, relief_of, with_relief
from geoxr.kriging.report import Report
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.covariance import is_timed
from geoxr.models.model import Model
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.samples import Samples
from geoxr.sites import Query


class KrigingMapper:
    """The layers of a `Report`, kriged at any targets.

    Under a `Coregionalization` the variables are cokriged. Under a model of one variable each is
    kriged by itself, and those with the same sites and trend share one solve.
    """

    def __init__(
        self,
        samples: Sequence[Samples],
        model: Model | Coregionalization | SpaceTimeModel,
        neighbors: Sequence[Neighbors],
        options: Options,
        report: Report,
        labels: Sequence[IndexArray] | None = None,
    ) -> None:
        self.report = report
        self.joint = isinstance(model, Coregionalization)
        self.layers = report.layers(self.joint)
        self.groups: list[tuple[list[int], Kriging]] = []
        if self.joint:
            everything = list(range(len(samples)))
            self.groups.append(
                (everything, Kriging(samples, model, neighbors, options, (), labels))
            )
        else:
            for first, *others in _alike(samples, neighbors, options, is_timed(model)):
                more, its_labels = [samples[i] for i in others], labels and [labels[first]]
                kriging = Kriging(
                    [samples[first]], model, [neighbors[first]], options, more, its_labels
                )
                self.groups.append(([first, *others], kriging))
        self._check_report(options, self.groups[0][1].covariance.bounded)

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(query)) for layer in self.layers}
        self.fill(query, tally, results)
        return results

    def fill(
        self, query: Query, tally: Tally, results: Mapping[str, FloatArray], instants: bool = False
    ) -> None:
        """Write each layer into the array of its name.

        If the variables are `instants` of one, each has targets of its own to count.
        """
        report = self.report
        for variables, kriging in self.groups:
            own = Query(tuple(query.sites[i] for i in variables), query.collocated, query.excluded)
            subjects = [variables] if self.joint else [[variable] for variable in variables]
            for rows, batch in kriging.batches(own, report.pointwise):
                events = Tally()
                estimates = kriging.estimate(batch, events, report.needs_trend, report.pointwise)
                if report.transformed and has_relief(batch):
                    estimates = _in_relief(kriging, batch, estimates)
                for message, count in events.items():
                    tally[message] += count * (len(variables) if instants else 1)
                for estimate, subject in zip(estimates, subjects, strict=True):
                    for name, values in report.values(estimate, subject, tally):
                        results[name][..., rows] = values

    def _check_report(self, options: Options, bounded: bool) -> None:
        report = self.report
        if report.contrasts and not self.joint:
            raise InputError(
                "contrasts need the covariances between the variables' errors. "
                "Pass several formulas with a Coregionalization, or with model='auto'."
            )
        if options.trend_only and report.transformed:
            raise InputError(
                "trend_only cannot go with transform, since the trend lives on the transformed "
                "scale. Put the transform in the formula, as in 'log(zinc) ~ dist'."
            )
        if options.variance_function and report.transformed:
            raise InputError(
                "variance_function and transform both tie the variance to the mean. Pass one."
            )
        if not bounded and report.back_transform in ("unbiased", "permanence", "delta"):
            raise InputError(
                f"back_transform={report.back_transform!r} needs the mean of the field, which an "
                "unbounded model does not define. Use 'auto' or 'predictive'."
            )


def _in_relief(kriging: Kriging, query: Query, estimates: Sequence[Estimate]) -> list[Estimate]:
    def means(targets: Query) -> FloatArray:
        return np.hstack([each.mean for each in kriging.estimate(targets, Tally())])

    parts = np.split(relief_of(query, means), len(estimates), axis=1)
    return [with_relief(*pair, query) for pair in zip(estimates, parts, strict=True)]


def _alike(
    samples: Sequence[Samples], neighbors: Sequence[Neighbors], options: Options, timed: bool
) -> list[list[int]]:
    """The variables in groups that have the same kriging weights."""
    if len(samples) == 1 or options.variance_function:
        return [[i] for i in range(len(samples))]
    groups: dict[object, list[int]] = {}
    for i, each in enumerate(samples):
        sites = each.sites
        arrays = [sites.coordinates, sites.trend, each.error_variance]
        if timed and sites.time is not None:
            arrays.append(sites.time)
        if sites.support is not None:
            arrays.append(sites.support.points)
        key = neighbors[i], *(array.tobytes() for array in arrays)
        groups.setdefault(key, []).append(i)
    return list(groups.values())
