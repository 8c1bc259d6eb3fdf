"""A spatial method, validated at each instant by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import Tally
from geoxr.samples import Samples
from geoxr.validation.forecasts import Forecast
from geoxr.validation.methods import Forecaster, Method, hold_out
from geoxr.variogram.instants import by_instant

_ALONE = (
    "{count} samples have no prediction: no other fold has readings at their instant. "
    "Of several variables, each needs some there."
)
_NONE = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class AtEachInstant(Method):
    spatial: Method

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        known = [_rows_at_instants(each) for each in samples]

        def trained(
            variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
        ) -> Forecast:
            parts = []
            for instant, rows in _rows_at_instants(targets).items():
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
        known = [_rows_at_instants(each) for each in samples]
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


def _rows_at_instants(samples: Samples) -> dict[float, IndexArray]:
    times = np.asarray(samples.sites.time)
    return {float(times[rows[0]]): rows for rows in by_instant(samples) if len(rows)}


def _blank(rows: IndexArray, tally: Tally) -> Forecast:
    tally[_ALONE] += len(rows)
    return Forecast.normal(np.full(len(rows), np.nan))
