"""From the arguments of ``indicator_krige`` to maps of probability."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, check_flag, check_number, listing, warn
from geoxr.inference.models import has_measurement_error
from geoxr.inputs.duplicates import POLICIES, treat_duplicates
from geoxr.inputs.observations import Observations, read_observations
from geoxr.inputs.targets import RasterTarget, RowTarget, Where
from geoxr.jobs.classes import ClassReader, name_classes
from geoxr.jobs.instants import time_column
from geoxr.jobs.kriging import KrigingArguments, Plan
from geoxr.kriging.indicators import (
    ClassProbabilities,
    Indicators,
    ThresholdProbabilities,
    with_mean,
)
from geoxr.kriging.predictor import Predictor
from geoxr.kriging.report import Report, read_levels
from geoxr.kriging.vicinity import is_constant
from geoxr.models import Coregionalization, from_dict
from geoxr.outputs.predictions import predict
from geoxr.parallel import Progress
from geoxr.samples import Samples

_MOST_CLASSES = 100


class IndicatorPlans(NamedTuple):
    """The thresholds or classes, their indicators and known means, and a plan for each model."""

    data: Observations
    target: RasterTarget | RowTarget
    labels: list[Any]
    indicators: list[Samples]
    means: FloatArray | None
    plans: list[tuple[list[int], Plan]]


@dataclass(frozen=True, eq=False)
class IndicatorArguments:
    """`how` holds the options of kriging, with the model and the mean of the indicators."""

    how: KrigingArguments
    thresholds: Any
    quantiles: Any
    shared: bool

    def predict(
        self, source: Any, formula: Any, where: Where, chunks: Any, progress: Progress
    ) -> Any:
        data, target, labels, indicators, means, plans = self.plan(source, formula, where)
        shares = np.array([each.values.mean() for each in indicators])
        groups = [(members, _predictor(plan, indicators, members)) for members, plan in plans]
        kriged = Indicators(groups, shares, means)
        predictor: Predictor = ClassProbabilities(kriged, tuple(labels))
        if self.thresholds is not None:
            levels = Report.of(data.names, [None], quantiles=self.quantiles).quantiles
            values = np.sort(data.samples[0].values)
            predictor = ThresholdProbabilities(kriged, tuple(labels), values, levels)
        result = predict(predictor, target, describe_plans(plans, labels), chunks, progress)
        if self.thresholds is None:
            name_classes(result, "prediction", labels)
        return result

    def plan(self, source: Any, formula: Any, where: Where) -> IndicatorPlans:
        data, labels, indicators = self._read(source, formula, where)
        target, means = where.read(data), self._means(data.samples[0], labels)
        indicators = [
            replace(each, sites=with_mean(each.sites, means, i))
            for i, each in enumerate(indicators)
        ]
        plans = self._plans(data, target, indicators, labels)
        return IndicatorPlans(data, target, labels, indicators, means, plans)

    def _read(
        self, source: Any, formula: Any, where: Where
    ) -> tuple[Observations, list[Any], list[Samples]]:
        """The data as they are, the thresholds or classes, and an indicator for each."""
        how, reader = self.how, ClassReader(formula, numbers_too=self.thresholds is None)
        data = read_observations(
            source,
            formula,
            metric=how.metric,
            duplicates="keep",
            error_variance=how.error_variance,
            time=time_column(source, how.time, where, how.model),
            covariates=lambda table: reader(where.covariates(table)),
        )
        if len(data.samples) > 1 or data.samples[0].sites.offset.any():
            raise InputError("Indicators take one formula, and no offset in its trend.")
        samples = data.samples[0]
        labels = self._labels(samples, reader.classes.get(samples.name))
        cuts = range(len(labels)) if self.thresholds is None else labels
        test = np.equal if self.thresholds is None else np.greater
        indicators = [
            replace(samples, name=f"{samples.name} {label}", values=test(samples.values, cut) * 1.0)
            for label, cut in zip(labels, cuts, strict=True)
        ]
        return data, labels, self._without_duplicates(indicators, labels)

    def _labels(self, samples: Samples, classes: list[Any] | None) -> list[Any]:
        if self.thresholds is not None:
            if classes is not None:
                raise InputError(f"{samples.name!r} holds classes, so leave out thresholds.")
            if not (levels := read_levels("thresholds", self.thresholds)):
                raise InputError("thresholds is empty. Give at least one value.")
            return sorted(levels)
        if classes is None or len(classes) > min(_MOST_CLASSES, len(samples) / 2):
            raise InputError(
                f"{samples.name!r} is not a column of a few classes: it has "
                f"{len(np.unique(samples.values)):,} different values. Pass thresholds=."
            )
        if self.quantiles is not None:
            raise InputError("Classes have no quantiles. Leave them out, or pass thresholds=.")
        return classes

    def _without_duplicates(self, indicators: list[Samples], labels: list[Any]) -> list[Samples]:
        """At a shared site the indicators are averaged, since the values cannot be."""
        policy = check_choice("duplicates", self.how.duplicates, POLICIES)
        if policy in ("auto", "keep") and all(map(has_measurement_error, self._models(labels))):
            return indicators
        averaging = "auto" if policy == "keep" else policy
        treated = [treat_duplicates(each, averaging) for each in indicators]
        count = treated[0][1] if treated else 0
        if count and policy == "keep":
            raise InputError(
                f"duplicates='keep' leaves {count:,} samples at shared sites. Put a "
                "MeasurementError in the models, or use duplicates='mean'."
            )
        if count and policy == "auto":
            warn(f"{count:,} samples share their site, so their indicators were averaged.")
        return [each for each, _ in treated]

    def _models(self, labels: Sequence[Any]) -> list[Any]:
        model = self.how.model
        by_label = isinstance(model, Mapping) and "format" not in model
        if by_label and self.shared:
            raise InputError("shared=True takes one model, not a dict of them.")
        models = _in_order("model", model, labels) if by_label else [model] * len(labels)
        models = [from_dict(each) if isinstance(each, Mapping) else each for each in models]
        if any(isinstance(each, Coregionalization) for each in models):
            if by_label or self.shared:
                raise InputError(
                    "A Coregionalization is the model of all the indicators together. Pass it "
                    "alone, without a dict or shared=True."
                )
            return [_of_labels(models[0], labels)] * len(labels)
        return models

    def _means(self, samples: Samples, labels: Sequence[Any]) -> FloatArray | None:
        if self.how.mean is None:
            return None
        means = [check_number("mean", each) for each in _in_order("mean", self.how.mean, labels)]
        if not is_constant(samples.sites) or not all(0 <= each <= 1 for each in means):
            raise InputError(
                "mean gives each indicator's probability, from 0 to 1, in place of a trend. "
                f"It is {self.how.mean!r}; check it, and that the formula has no right side."
            )
        return np.array(means)

    def _plans(
        self,
        data: Observations,
        target: RasterTarget | RowTarget,
        indicators: Sequence[Samples],
        labels: Sequence[Any],
    ) -> list[tuple[list[int], Plan]]:
        """The indicators that vary, in groups that have one model."""
        varying = [i for i, each in enumerate(indicators) if np.ptp(each.values)]
        if not varying:
            raise InputError(
                f"All of {data.names[0]!r} lies on one side of each of {listing(labels)}, or in "
                "one class, so there is nothing to krige. Choose thresholds among its values."
            )
        models = self._models(labels)

        def plan(i: int) -> Plan:
            how = replace(self.how, model=models[i], mean=None)
            return how.plan(replace(data, samples=(indicators[i],)), target)

        if isinstance(models[0], Coregionalization):
            samples = tuple(replace(indicators[i], name=str(labels[i])) for i in varying)
            together = replace(data, samples=samples, transforms=(None,) * len(samples))
            return [(varying, replace(self.how, model=models[0], mean=None).plan(together, target))]
        if check_flag("shared", self.shared):
            most_even = min(varying, key=lambda i: abs(indicators[i].values.mean() - 0.5))
            return [(varying, plan(most_even))]
        groups: dict[Any, tuple[list[int], Plan]] = {}
        for i in varying:
            own = plan(i)
            groups.setdefault(own.model, ([], own))[0].append(i)
        return list(groups.values())


def describe_plans(
    plans: Sequence[tuple[list[int], Plan]], labels: Sequence[Any]
) -> dict[str, str]:
    """A result's attributes."""
    models = {str(labels[i]): plan.model.to_dict() for members, plan in plans for i in members}
    attrs = plans[0][1].attrs | {"models": json.dumps(models)}
    if len(plans) > 1:
        del attrs["model"]
    return attrs


def _predictor(plan: Plan, indicators: Sequence[Samples], members: list[int]) -> Predictor:
    if isinstance(plan.model, Coregionalization):
        return plan.predictor()
    count = len(members)
    many = replace(plan, neighbors=plan.neighbors * count, report=plan.report.repeated(count))
    return many.predictor([indicators[i] for i in members])


def _of_labels(model: Coregionalization, labels: Sequence[Any]) -> Coregionalization:
    """Its variables named after the labels: by position, unless they have those names already."""
    names = [str(label) for label in labels]
    if len(model.variables) != len(names):
        raise InputError(
            f"The Coregionalization has {len(model.variables)} variables, but needs one for each "
            f"of {listing(labels)}, in that order."
        )
    named = set(model.variables) == set(names)
    return model if named else Coregionalization(names, model.structures)


def _in_order(argument: str, given: Any, labels: Sequence[Any]) -> list[Any]:
    if isinstance(given, pd.Series) and set(given.index) == set(labels):
        given = given.to_dict()
    if isinstance(given, Mapping) and set(given) == set(labels):
        return [given[label] for label in labels]
    if not isinstance(given, Mapping) and np.size(given) == len(labels):
        return np.ravel(given).tolist()
    raise InputError(
        f"{argument} needs a dict with an entry for each of {listing(labels)}, not {given!r}."
    )
