"""From the arguments of ``indicator_krige`` to maps of probability."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_flag, check_number, listing, warn
from geoxr.estimators.base import Estimator
from geoxr.estimators.indicators import (
    ClassProbabilities,
    Indicators,
    ThresholdProbabilities,
    with_mean,
)
from geoxr.estimators.report import Report, read_levels
from geoxr.fitting.fitted import Fitted, model_in
from geoxr.inputs.classes import ClassReader, name_classes
from geoxr.inputs.data import Data
from geoxr.inputs.duplicates import treat_duplicates
from geoxr.inputs.targets import Targets
from geoxr.models import Coregionalization, from_dict
from geoxr.models.base import CovarianceModel, is_joint
from geoxr.models.choices import has_measurement_error
from geoxr.outputs.predictions import predict
from geoxr.predictor import Predictor
from geoxr.samples import Samples
from geoxr.sites import is_constant
from geoxr.verbs.arguments import Arguments, attrs_of

_MOST_CLASSES = 100


class IndicatorGroup(NamedTuple):
    """The indicators that have one model, with their kriging."""

    members: list[int]
    estimator: Estimator
    fitted: Fitted


class FittedIndicators(NamedTuple):
    """The thresholds or classes, their indicators and known means, and their models."""

    data: Data
    target: Targets
    labels: list[Any]
    indicators: list[Samples]
    means: FloatArray | None
    groups: list[IndicatorGroup]


@dataclass(frozen=True, eq=False)
class IndicatorKriging:
    """In the `arguments`, the model and the mean are those of the indicators."""

    arguments: Arguments
    thresholds: Any
    quantiles: Any = None
    shared: bool = False

    def predict(self) -> Any:
        data, target, labels, indicators, means, groups = self.fit()
        shares = np.array([each.values.mean() for each in indicators])
        mappers = [
            (members, Report.of(own.data.names).mapper(estimator, own.measured))
            for members, estimator, own in groups
        ]
        kriged = Indicators(mappers, shares, means)
        predictor: Predictor = ClassProbabilities(kriged, tuple(labels))
        if self.thresholds is not None:
            levels = Report.of(data.names, self.quantiles).quantiles
            values = np.sort(data.samples[0].values)
            predictor = ThresholdProbabilities(kriged, tuple(labels), values, levels)
        result = predict(
            predictor, target, indicator_attrs(groups, labels), *self.arguments.running
        )
        if self.thresholds is None:
            name_classes(result, "prediction", labels)
        return result

    def fit(self) -> FittedIndicators:
        data, labels, indicators = self._read()
        target, means = self.arguments.targets(data), self._means(data.samples[0], labels)
        indicators = [
            replace(each, sites=with_mean(each.sites, means, i))
            for i, each in enumerate(indicators)
        ]
        groups = self._groups(data, target, indicators, labels)
        return FittedIndicators(data, target, labels, indicators, means, groups)

    def _read(self) -> tuple[Data, list[Any], list[Samples]]:
        """The data as they are, the thresholds or classes, and an indicator for each."""
        reader = ClassReader(self.arguments.formula, numbers_too=self.thresholds is None)
        plain = self.arguments.with_reading(transform=None, mean=None, duplicates="keep")
        data = plain.read_as_asked(reader)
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
        policy = self.arguments.reading.duplicates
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
        model = self.arguments.model
        by_label = isinstance(model, Mapping) and "format" not in model
        if by_label and self.shared:
            raise InputError("shared=True takes one model, not a dict of them.")
        models = _in_order("model", model, labels) if by_label else [model] * len(labels)
        models = [from_dict(m) if isinstance(m, Mapping) else model_in(m) for m in models]
        if any(map(is_joint, models)):
            if by_label or self.shared:
                raise InputError(
                    "A Coregionalization is the model of all the indicators together. Pass it "
                    "alone, without a dict or shared=True."
                )
            return [_of_labels(models[0], labels)] * len(labels)
        return models

    def _means(self, samples: Samples, labels: Sequence[Any]) -> FloatArray | None:
        if (mean := self.arguments.reading.mean) is None:
            return None
        means = [check_number("mean", each) for each in _in_order("mean", mean, labels)]
        if not is_constant(samples.sites) or not all(0 <= each <= 1 for each in means):
            raise InputError(
                "mean gives each indicator's probability, from 0 to 1, in place of a trend. "
                f"It is {mean!r}; check it, and that the formula has no right side."
            )
        return np.array(means)

    def _groups(
        self,
        data: Data,
        target: Targets,
        indicators: Sequence[Samples],
        labels: Sequence[Any],
    ) -> list[IndicatorGroup]:
        """The indicators that vary, in groups that have one model."""
        varying = [i for i, each in enumerate(indicators) if np.ptp(each.values)]
        if not varying:
            raise InputError(
                f"All of {data.names[0]!r} lies on one side of each of {listing(labels)}, or in "
                "one class, so there is nothing to krige. Choose thresholds among its values."
            )
        models = self._models(labels)
        if is_joint(models[0]):
            named = data.with_samples(
                [replace(indicators[i], name=str(labels[i])) for i in varying]
            )
            return [
                IndicatorGroup(varying, *self.arguments.with_model(models[0]).fit(named, target))
            ]

        @functools.cache
        def alone(i: int) -> tuple[Estimator, Fitted]:
            return self.arguments.with_model(models[i]).fit(
                data.with_samples([indicators[i]]), target
            )

        def group(members: list[int], leader: int) -> IndicatorGroup:
            estimator, fitted = alone(leader)
            fitted = fitted.on(data.with_samples([indicators[i] for i in members]))
            kriging = replace(self.arguments.kriging, neighbors=estimator.rules[0])
            return IndicatorGroup(members, kriging.under(fitted), fitted)

        if check_flag("shared", self.shared):
            return [
                group(varying, min(varying, key=lambda i: abs(indicators[i].values.mean() - 0.5)))
            ]
        by_model: dict[CovarianceModel, list[int]] = {}
        for i in varying:
            by_model.setdefault(alone(i)[1].model, []).append(i)
        return [group(members, members[0]) for members in by_model.values()]


def indicator_attrs(groups: Sequence[IndicatorGroup], labels: Sequence[Any]) -> dict[str, str]:
    models = {str(labels[i]): own.model.to_dict() for members, _, own in groups for i in members}
    _, estimator, fitted = groups[0]
    attrs = attrs_of(fitted.data, estimator, fitted if len(groups) == 1 else None)
    return attrs | {"models": json.dumps(models)}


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
