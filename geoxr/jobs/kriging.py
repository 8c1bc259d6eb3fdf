"""From the arguments of ``krige`` to a predictor."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, listing
from geoxr.inference.default import settle_model
from geoxr.inference.models import AnyModel, has_measurement_error
from geoxr.inputs.duplicates import treat_duplicates
from geoxr.inputs.merging import merged_columns
from geoxr.inputs.observations import Observations, read_observations
from geoxr.inputs.targets import RasterTarget, RowTarget, Where
from geoxr.jobs.instants import counts_at_once, time_column
from geoxr.kriging.instants import EachInstant, EachInstantKriged
from geoxr.kriging.kronecker import kronecker_shape
from geoxr.kriging.mapper import KrigingMapper
from geoxr.kriging.neighbors import AUTO_ALL, Automatic, Neighbors, describe, read_neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.predictor import Predictor
from geoxr.kriging.report import Report
from geoxr.kriging.scaling import Scaling
from geoxr.models import Coregionalization
from geoxr.models.covariance import Covariance, is_timed
from geoxr.models.validity import check_valid
from geoxr.samples import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class KrigingArguments:
    """The keywords of ``krige`` that say how to predict, as the user gave them."""

    model: Any = "auto"
    neighbors: Any = "auto"
    mean: Any = None
    transform: Any = None
    back_transform: str = "auto"
    quantiles: Any = None
    thresholds: Any = None
    error_variance: Any = None
    signal: bool = False
    include_error: bool = False
    trend_only: bool = False
    variance_function: str | None = None
    merge: Any = None
    contrasts: Any = None
    collocated: Any = None
    time: Any = None
    metric: str = "auto"
    duplicates: str = "auto"

    def read(self, source: Any, formula: Any, where: Where) -> Observations:
        distinct = has_measurement_error(self.model)
        data = read_observations(
            source,
            formula,
            metric=self.metric,
            duplicates="keep" if distinct and self.duplicates == "auto" else self.duplicates,
            transform=self.transform,
            error_variance=self.error_variance,
            mean=self.mean,
            time=time_column(source, self.time, where, self.model),
            covariates=where.covariates,
            areas=True,
        )
        if self.duplicates == "keep" and not distinct:
            check_distinct(data.samples)
        return data

    def plan(
        self,
        data: Observations,
        target: RasterTarget | RowTarget | None = None,
        with_moments: bool = True,
    ) -> "Plan":
        """Check the arguments against the data, and fit the model if it is not complete."""
        report = Report.of(
            data.names,
            data.transforms,
            self.back_transform,
            self.quantiles,
            self.thresholds,
            self.contrasts,
            with_moments,
        )
        columns = merged_columns(self.merge, data)
        options = Options(
            self.signal, self.include_error, self.trend_only, self.variance_function, columns
        )
        if self.include_error and self.error_variance is not None:
            raise InputError(
                "include_error adds the model's MeasurementError, but with error_variance each "
                "measurement has an error of its own. Add the new one's to the variance yourself."
            )
        if target is not None and target.extended:
            self._check_means_over_areas(report)
        elif self.back_transform == "permanence":
            raise InputError("back_transform='permanence' is for blocks and areas. Use 'unbiased'.")
        # A wrong neighbourhood is refused before the fit takes its time.
        read_neighbors(self.neighbors, data.names, [len(each) for each in data.samples])
        model = settle_model(
            self.model, self.fitted_to(data.samples), _between_instants(data, target)
        )
        places = [samples.sites.coordinates for samples in data.samples]
        check_valid(
            model, data.space.metric, np.vstack(places + ([target.outline()] if target else []))
        )
        if not isinstance(model, Coregionalization) and (columns or self.collocated is not None):
            raise InputError(
                "merge and collocated are for cokriging. Pass several formulas with a "
                "Coregionalization, or with model='auto'."
            )
        if is_timed(model) and data.table.clock is None:
            raise InputError(
                "The model is one of space and time, but the data have no instants. "
                "Name their column in time=, or pass a spatial model."
            )
        return Plan(data, model, self._neighbors(data, model), options, report)

    def fitted_to(self, samples: Sequence[Samples]) -> tuple[Samples, ...]:
        """The samples as the model describes them."""
        scaling = Scaling.of(self.variance_function, samples)
        if scaling is None:
            return tuple(samples)
        return tuple(scaling.standardised(each, i) for i, each in enumerate(samples))

    def known_at_targets(self, data: Observations) -> tuple[int, ...]:
        """The positions of the `collocated` variables."""
        if self.collocated is None:
            return ()
        names = np.ravel(np.array(self.collocated, dtype=object)).tolist()
        unknown = [name for name in names if name not in data.names]
        if not names or unknown or set(names) == set(data.names):
            raise InputError(
                f"collocated must name some, not all, of {listing(data.names)}; "
                f"it is {self.collocated!r}."
            )
        if self.trend_only or self.include_error:
            raise InputError(
                "collocated updates a prediction of the field, so it cannot go with trend_only or "
                "include_error. Leave out one of them."
            )
        positions = tuple(data.names.index(name) for name in names)
        if any(np.ptp(data.samples[i].error_variance) for i in positions):
            raise InputError(
                "The samples of a collocated variable differ in their error_variance, which leaves "
                "that of its values at the targets open. Give one number for it."
            )
        return positions

    def _neighbors(self, data: Observations, model: AnyModel) -> tuple[Neighbors, ...]:
        in_space = not is_timed(model)
        counts = counts_at_once(data) if in_space else [len(each) for each in data.samples]
        # A few neighbours say little about a covariate's coefficient, or lack its class.
        covariates = any(samples.sites.trend.shape[1] > 1 for samples in data.samples)
        bounded = Covariance(model, data.space.metric).bounded
        return read_neighbors(
            self.neighbors,
            data.names,
            counts,
            global_trend=covariates and bounded,
            layered=in_space,
        )

    def _check_means_over_areas(self, report: Report) -> None:
        if self.include_error:
            raise InputError(
                "include_error is for a new measurement at a point, not a block or area. "
                "Leave it out, or predict at points."
            )
        if report.pointwise and (report.quantiles or any(report.thresholds)):
            raise InputError(
                "The mean of back-transformed points over a block or area has no known "
                "distribution, so no quantiles or exceedance. For logs and small blocks, pass "
                "back_transform='permanence'."
            )
        if report.pointwise and self.collocated is not None:
            raise InputError(
                "collocated values are means over the block, which say nothing of its transformed "
                "points. Leave out transform or block."
            )


@dataclass(frozen=True, eq=False)
class Plan:
    """Kriging with everything settled."""

    data: Observations
    model: AnyModel
    neighbors: tuple[Neighbors, ...]
    options: Options
    report: Report

    def for_predictions(self) -> Self:
        """With all samples in place of automatic neighbours, if a Kronecker product affords it.

        Weights, simulation and validation would need the whole matrix, so they keep theirs.
        """
        if not all(isinstance(each, Automatic) for each in self.neighbors):
            return self
        shapes = [kronecker_shape([each], self.model, self.options) for each in self.data.samples]
        if all(shape and max(shape) <= AUTO_ALL for shape in shapes):
            return replace(self, neighbors=(Neighbors(),) * len(shapes))
        return self

    def mapper(
        self, samples: Sequence[Samples] | None = None, labels: Sequence[IndexArray] | None = None
    ) -> KrigingMapper:
        """The predictor from all the samples, or from some."""
        chosen = self.data.samples if samples is None else samples
        return KrigingMapper(chosen, self.model, self.neighbors, self.options, self.report, labels)

    def predictor(
        self, samples: Sequence[Samples] | None = None, labels: Sequence[IndexArray] | None = None
    ) -> Predictor:
        """As `mapper`, but under a spatial model each instant is kriged from its own samples."""
        if not self.each_instant:
            return self.mapper(samples, labels)
        chosen = self.data.samples if samples is None else samples
        method = self.model, self.neighbors, self.options, self.report
        build = partial(_mapper, *method)
        layers = self.report.layers(joint=isinstance(self.model, Coregionalization))
        if len(chosen) > 1 or labels is not None:
            return EachInstant(chosen, build, layers, labels)
        return EachInstantKriged(chosen[0], build, partial(_mapper_of_many, *method), layers)

    @property
    def each_instant(self) -> bool:
        return self.data.table.clock is not None and not is_timed(self.model)

    @property
    def attrs(self) -> dict[str, str]:
        attrs = {"model": self.model.to_json(), **describe_data(self.data)}
        return attrs | {"neighbors": describe(self.neighbors, self.data.names)}


def _mapper(
    model: AnyModel,
    neighbors: Sequence[Neighbors],
    options: Options,
    report: Report,
    samples: Sequence[Samples],
    labels: Sequence[IndexArray] | None,
) -> KrigingMapper:
    return KrigingMapper(samples, model, neighbors, options, report, labels)


def _mapper_of_many(
    model: AnyModel,
    neighbors: tuple[Neighbors, ...],
    options: Options,
    report: Report,
    samples: Sequence[Samples],
) -> KrigingMapper:
    return KrigingMapper(
        samples, model, neighbors * len(samples), options, report.repeated(len(samples))
    )


def describe_data(data: Observations) -> dict[str, str]:
    """A result's attributes. rioxarray would take one named ``transform`` for the grid's."""
    attrs = {"formula": "; ".join(data.formulas), "metric": data.space.metric.name}
    if any(data.transforms):
        stored = [each and each.to_dict() for each in data.transforms]
        attrs["value_transform"] = json.dumps(stored if len(stored) > 1 else stored[0])
    return attrs


def _between_instants(data: Observations, target: RasterTarget | RowTarget | None) -> bool:
    """Whether some target is at an instant without readings."""
    if target is None or (read := data.samples[0].sites.time) is None:
        return False
    wanted = np.asarray(target.instants if isinstance(target, RasterTarget) else target.table.times)
    return bool(len(np.setdiff1d(wanted[np.isfinite(wanted)], read)))


def check_distinct(samples: Sequence[Samples]) -> None:
    if count := sum(treat_duplicates(each, "auto")[1] for each in samples):
        raise InputError(
            f"duplicates='keep' leaves {count:,} samples at shared sites, which only an error can "
            "tell apart. Put a MeasurementError in the model, or use duplicates='mean'."
        )
