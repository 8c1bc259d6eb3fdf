"""A spatial method applied to each instant by itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.mapper import KrigingMapper
from geoxr.kriging.predictor import Layer, Predictor
from geoxr.kriging.search import canonical_order
from geoxr.samples import Samples
from geoxr.sites import Query

Labels = Sequence[IndexArray] | None
Build = Callable[[Sequence[Samples], Labels], Predictor]

NO_READINGS = (
    "{count} targets are NaN: a variable has no readings at their instant. "
    "Only a space-time model predicts between instants."
)


class EachInstant:
    """Predicts a target from the samples of its own instant.

    `build` makes the predictor of one instant. It is called in the tasks, so that nothing is
    kept for instants that are not being worked on.
    """

    def __init__(
        self,
        samples: Sequence[Samples],
        build: Build,
        layers: tuple[Layer, ...],
        labels: Labels = None,
    ) -> None:
        self.build, self.layers = build, layers
        orders = [_by_instant(each) for each in samples]
        self._samples = [each.take(order) for each, order in zip(samples, orders, strict=True)]
        self._labels = labels and [each[order] for each, order in zip(labels, orders, strict=True)]

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(query)) for layer in self.layers}
        times = query.sites[0].time
        assert times is not None
        order = np.argsort(times, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
            if (found := self._at(times[rows[0]])) is None:
                tally[NO_READINGS] += len(rows)
                continue
            for name, values in self.build(*found)(query.take(rows), tally).items():
                results[name][..., rows] = values
        return results

    def _at(self, instant: float) -> tuple[list[Samples], Labels] | None:
        """The samples and labels of one instant, or None if some variable has none."""
        spans = []
        for each in self._samples:
            assert each.sites.time is not None
            times = each.sites.time
            spans.append(slice(times.searchsorted(instant), times.searchsorted(instant, "right")))
        if any(span.start == span.stop for span in spans):
            return None
        samples = [each.take(span) for each, span in zip(self._samples, spans, strict=True)]
        if self._labels is None:
            return samples, None
        return samples, [each[span] for each, span in zip(self._labels, spans, strict=True)]


class EachInstantKriged(EachInstant):
    """For one variable: instants that have the same stations share their factorisation.

    `build_many` takes the samples of several instants as that many variables.
    """

    def __init__(
        self,
        samples: Samples,
        build: Build,
        build_many: Callable[[Sequence[Samples]], KrigingMapper],
        layers: tuple[Layer, ...],
    ) -> None:
        super().__init__([samples], build, layers)
        self.build_many = build_many

    def cube(self, query: Query, instants: FloatArray, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(instants), len(query)) for layer in self.layers}
        found = {i: each[0][0] for i, instant in enumerate(instants) if (each := self._at(instant))}
        tally[NO_READINGS] += (len(instants) - len(found)) * len(query)
        if found:
            mapper = self.build_many(list(found.values()))
            places = {
                prefix + name: values[..., i, :]
                for prefix, i in zip(mapper.report.prefixes, found, strict=True)
                for name, values in results.items()
            }
            repeated = replace(query, sites=query.sites * len(found))
            mapper.fill(repeated, tally, places, instants=True)
        return results


def _by_instant(samples: Samples) -> IndexArray:
    """Each instant's samples together, and its stations always in the same order."""
    assert samples.sites.time is not None
    order = canonical_order(samples)
    return order[np.argsort(samples.sites.time[order], kind="stable")]
