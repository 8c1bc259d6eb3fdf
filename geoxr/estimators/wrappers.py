"""Any estimator of one variable for several, and any spatial one for each instant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.estimators.base import Conditioned, Estimator, HeldOut, Labels, Prediction, Simulator
from geoxr.kriging.neighbors import AUTO_ALL, Neighbors
from geoxr.kriging.options import Crowd
from geoxr.kriging.recent import Recent
from geoxr.kriging.search import canonical_order
from geoxr.parallel import counting_bar
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Sampler, Source
from geoxr.simulation.noise import Stream, keys_of
from geoxr.simulation.unconditional import Fields
from geoxr.sites import Query

# So many runs of instants stay solved, if each has no more than so many.
_KEPT, _KEPT_AT_ONCE = 4, 32
_NO_READINGS = (
    "{count} targets are NaN: a variable has no readings at their instant. "
    "Only a space-time model predicts between instants."
)
_ALONE = (
    "{count} samples have no prediction: no other fold has readings at their instant. "
    "Of several variables, each needs some there."
)


def wrapped(estimators: Sequence[Estimator], each_instant: bool) -> Estimator:
    """One estimator for all the data, from one for each variable or one for all together."""
    rules = tuple(rule for each in estimators for rule in each.rules)
    whole = estimators[0]
    if len(estimators) > 1:
        whole = PerVariable(estimators=tuple(estimators), rules=rules)
    return PerInstant(spatial=whole, rules=rules) if each_instant else whole


@dataclass(frozen=True, eq=False, kw_only=True)
class PerVariable(Estimator):
    """Each variable by itself."""

    estimators: tuple[Estimator, ...]

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        groups = list(self.estimators[0].condition_each(self.estimators, samples))
        used = {i: each.rules[0] for own, each in groups if hasattr(each, "rules") for i in own}
        return _Variables(groups, tuple(used.get(i, rule) for i, rule in enumerate(self.rules)))

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        for i, estimator in enumerate(self.estimators):
            own = held._replace(samples=[held.samples[i]], folds=[held.folds[i]])
            yield from (each.among([i]) for each in estimator.leave_out(own))

    def asked(self, variance: bool, crowd: Crowd = None) -> Estimator:
        return replace(self, estimators=tuple(k.asked(variance, crowd) for k in self.estimators))

    def for_maps(self, samples: Sequence[Samples]) -> Estimator:
        pairs = zip(self.estimators, samples, strict=True)
        return wrapped([estimator.for_maps([own]) for estimator, own in pairs], each_instant=False)

    def simulator(self, fields: Fields) -> Simulator:
        return partial(_Unrelated.of, [each.simulator(fields) for each in self.estimators])

    def solver(self, samples: Sequence[Samples], of_data: bool = False) -> NoReturn:
        raise InputError("Several formulas need a Coregionalization here. Pass one at a time.")


@dataclass(frozen=True, eq=False)
class _Variables:
    groups: Sequence[tuple[list[int], Conditioned]]
    rules: tuple[Neighbors, ...]

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        for variables, conditioned in self.groups:
            own = replace(query, sites=tuple(query.sites[i] for i in variables))
            if query.variable is not None:
                if query.variable not in variables:
                    continue
                own = replace(own, variable=variables.index(query.variable))
            yield from (each.among(variables) for each in conditioned.predict(own, tally))


@dataclass(frozen=True, eq=False)
class _Unrelated:
    sources: Sequence[Source]

    @classmethod
    def of(cls, simulators: Sequence[Simulator], samples: Sequence[Samples]) -> Self:
        return cls([each([own]) for each, own in zip(simulators, samples, strict=True)])

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        samplers = [
            source.draw([stream.branch("variable", i) for stream in streams])
            for i, source in enumerate(self.sources)
        ]
        return partial(_side_by_side, samplers)


def _side_by_side(samplers: Sequence[Sampler], query: Query, tally: Tally) -> FloatArray:
    pairs = zip(samplers, query.sites, strict=True)
    return np.concatenate([sampler(Query((sites,)), tally) for sampler, sites in pairs])


@dataclass(frozen=True, eq=False, kw_only=True)
class PerInstant(Estimator):
    """Each target from the samples of its own instant.

    An instant is conditioned on in the task that needs it. Only the last few are kept,
    for the next tiles.
    """

    spatial: Estimator

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> "Instants":
        return Instants(self.spatial, _Series.of(samples))

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        samples, folds, tally, progress = held
        series = _Series.of(samples)
        instants = np.unique(np.concatenate(series.times))
        with counting_bar(progress, "Validating", len(instants)) as advance:
            for rows in map(series.rows_at, instants):
                labels = [each[own] for each, own in zip(folds, rows, strict=True)]
                if all(len(np.unique(each)) > 1 for each in labels):
                    own = [each.take(chosen) for each, chosen in zip(samples, rows, strict=True)]
                    for found in self.spatial.leave_out(HeldOut(own, labels, tally)):
                        yield found.within(rows[found.variables[0]])
                else:
                    tally[_ALONE] += sum(map(len, rows))
                advance()

    @property
    def joint(self) -> bool:
        return self.spatial.joint

    def asked(self, variance: bool, crowd: Crowd = None) -> Estimator:
        return replace(self, spatial=self.spatial.asked(variance))

    def simulator(self, fields: Fields) -> Simulator:
        return partial(_IndependentInstants.of, self.spatial.simulator(fields), len(self.rules))

    def solver(self, samples: Sequence[Samples], of_data: bool = False) -> NoReturn:
        raise InputError(
            "A spatial model kriges each instant alone. Pass the rows of one, without time."
        )


@dataclass(frozen=True, eq=False)
class _Series:
    """Each variable's samples, with their `orders` by instant, and their `times` in that order.

    The stations of an instant always come in the same order.
    """

    samples: Sequence[Samples]
    orders: list[IndexArray]
    times: list[FloatArray]

    @classmethod
    def of(cls, samples: Sequence[Samples]) -> Self:
        orders, times = [], []
        for each in samples:
            order, time = canonical_order(each), np.asarray(each.sites.time)
            orders.append(order[np.argsort(time[order], kind="stable")])
            times.append(time[orders[-1]])
        return cls(samples, orders, times)

    def rows_at(self, instant: float) -> list[IndexArray]:
        return [
            order[time.searchsorted(instant) : time.searchsorted(instant, "right")]
            for order, time in zip(self.orders, self.times, strict=True)
        ]

    def at(self, instant: float) -> list[Samples] | None:
        """None if some variable has no samples then."""
        rows = self.rows_at(instant)
        return list(map(Samples.take, self.samples, rows)) if all(map(len, rows)) else None

    def split(self, query: Query, tally: Tally) -> Iterator[tuple[IndexArray, list[Samples]]]:
        """The rows of each instant that has readings, with those."""
        times = np.asarray(query.sites[0].time)
        order = np.argsort(times, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
            if (samples := self.at(times[rows[0]])) is None:
                tally[_NO_READINGS if query.variable is None else _ALONE] += len(rows)
            else:
                yield rows, samples


@dataclass(frozen=True, eq=False)
class Instants:
    spatial: Estimator
    series: _Series
    _solved: Recent = field(default_factory=lambda: Recent(_KEPT))

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        for rows, samples in self.series.split(query, tally):
            key, solve = _instant(query, rows), partial(self.spatial.condition, samples)
            found = self._solved.get(key, solve).predict(query.take(rows), tally)
            yield from (each.within(rows) for each in found)

    def predict_at(self, query: Query, instants: FloatArray, tally: Tally) -> Iterator[Prediction]:
        """One variable at the same places at many instants, which stand for `variables` here.

        Instants that have the same stations can then share their work.
        """
        found = {
            i: then[0] for i, instant in enumerate(instants) if (then := self.series.at(instant))
        }
        tally[_NO_READINGS] += (len(instants) - len(found)) * len(query)
        estimators, positions = [self.spatial] * len(found), list(found)
        groups: Any = self.spatial.condition_each(estimators, list(found.values()), True)
        if max(map(len, found.values()), default=0) > AUTO_ALL and len(found) <= _KEPT_AT_ONCE:
            groups = self._solved.get(instants.tobytes(), partial(list, groups))
        for group, each in groups:
            own = [positions[i] for i in group]
            for prediction in each.predict(replace(query, sites=query.sites * len(own)), tally):
                yield prediction.among(own)


@dataclass(frozen=True, eq=False)
class _IndependentInstants:
    """Realisations in which each instant is independent of the others."""

    simulator: Simulator
    variables: int
    series: _Series

    @classmethod
    def of(cls, simulator: Simulator, variables: int, samples: Sequence[Samples]) -> Self:
        return cls(simulator, variables, _Series.of(samples))

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        return partial(self._sample, streams, Recent(1))

    def _sample(
        self, streams: Sequence[Stream], drawn: Recent, query: Query, tally: Tally
    ) -> FloatArray:
        values = np.full((self.variables, len(streams), len(query)), np.nan)
        for rows, samples in self.series.split(query, tally):
            key = _instant(query, rows)
            sampler = drawn.get(key, partial(self._draw, samples, streams, key))
            values[..., rows] = sampler(query.take(rows), tally)
        return values

    def _draw(self, samples: Sequence[Samples], streams: Sequence[Stream], key: int) -> Sampler:
        return self.simulator(samples).draw([each.branch(key) for each in streams])


def _instant(query: Query, rows: IndexArray) -> int:
    return int(keys_of(np.asarray(query.sites[0].time)[rows[:1]])[0])
