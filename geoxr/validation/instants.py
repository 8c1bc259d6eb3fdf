"""A spatial method, validated at each instant by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import Tally
from geoxr.samples import Samples
from geoxr.validation.forecasts import Forecast
from geoxr.validation.methods import Forecaster, Method, hold_out

_ALONE = "{count} samples have no prediction: no other fold has readings at their instant."
_NONE = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class AtEachInstant(Method):
    spatial: Method

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        known = [_by_instant(each) for each in samples]

        def trained(
            variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
        ) -> Forecast:
            parts = []
            for instant, rows in _by_instant(targets).items():
                own = [each.take(known[i].get(instant, _NONE)) for i, each in enumerate(samples)]
                if all(map(len, own)):
                    found = self.spatial.train(own)(variable, targets.take(rows), None, tally)
                else:
                    found = _blank(rows, tally)
                parts.append((rows, found))
            return Forecast.gathered(parts)

        return trained

    def all_at_once(
        self, samples: Sequence[Samples], folds: Sequence[IndexArray], tally: Tally
    ) -> list[Forecast]:
        known = [_by_instant(each) for each in samples]
        parts = []
        for instant in sorted(set().union(*known)):
            rows = [each.get(instant, _NONE) for each in known]
            own = [each.take(chosen) for each, chosen in zip(samples, rows, strict=True)]
            labels = [each[chosen] for each, chosen in zip(folds, rows, strict=True)]
            if all(len(np.unique(each)) > 1 for each in labels):
                found = hold_out(self.spatial, own, labels, tally)
            else:
                found = [_blank(each, tally) for each in rows]
            parts.append(list(zip(rows, found, strict=True)))
        return [Forecast.gathered(of_variable) for of_variable in zip(*parts, strict=True)]


def _by_instant(samples: Samples) -> dict[float, IndexArray]:
    times = samples.sites.time
    assert times is not None
    order = np.argsort(times, kind="stable")
    instants, starts = np.unique(times[order], return_index=True)
    return dict(zip(instants.tolist(), np.split(order, starts[1:]), strict=True))


def _blank(rows: IndexArray, tally: Tally) -> Forecast:
    tally[_ALONE] += len(rows)
    return Forecast.normal(np.full(len(rows), np.nan))
