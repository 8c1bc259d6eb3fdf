"""A verb's keywords, sorted by the step that they are for, and the first two of those steps."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from geoxr.distributions.back_transforms import check_back_transform, is_pointwise, warn_of_no_mean
from geoxr.errors import InputError, check_flag, listing, quietly, warn
from geoxr.estimators.base import Estimator
from geoxr.estimators.kriging import Kriging, not_cokriged
from geoxr.estimators.report import Report
from geoxr.fitting.fitted import FitHolder, Fitted, Procedure, fitted_in, model_in
from geoxr.fitting.separate import refuse_variance_function
from geoxr.inputs.data import Data, Prepare, Reading
from geoxr.inputs.duplicates import check_distinct
from geoxr.inputs.sources import find_time
from geoxr.inputs.targets import RasterTarget, Targets, Where, open_covariates, open_target
from geoxr.kriging.neighbors import describe_neighbors
from geoxr.kriging.options import Options
from geoxr.likelihoods.non_gaussian import NonGaussian, read_likelihood
from geoxr.models.base import is_timed
from geoxr.models.parameters import Constraints
from geoxr.models.validity import check_valid
from geoxr.parallel import Progress

READING = (
    *("transform", "likelihood", "mean", "covariates", "variance_function", "error_variance"),
    *("time", "metric", "duplicates"),
)
TARGETING = ("resolution", "crs", "border", "block", "times")
PREDICTED = ("signal", "include_error", "trend_only")
KRIGING = ("neighbors", "merge", *PREDICTED)
REPORTING = ("back_transform", "quantiles", "thresholds")

OF_THE_FIT = {
    name: f"{name} belongs to the fit. To change it, fit again."
    for name in (
        *("formula", "model", "transform", "error_variance", "error_weights", "time", "metric"),
        *("likelihood", "duplicates", "fixed", "limits"),
    )
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """One call of a verb.

    Attributes
    ----------
    fitted
        The fit that came as ``model=``, or whose method this is. It stands in for the step `fit`.
    data
        Those of the fit whose method this is. They stand in for the step `read`.
    rest
        The keywords that only this verb has.
    """

    source: Any
    formula: Any
    reading: Reading
    where: Where
    kriging: Kriging
    fitted: Fitted | None = None
    data: Data | None = None
    rest: Mapping[str, Any]

    @classmethod
    def of(cls, source: Any, formula: Any, options: Mapping[str, Any]) -> Self:
        rest = dict(options)

        def taken(*names: str) -> dict[str, Any]:
            return {name: rest.pop(name) for name in names if name in rest}

        raster, model = open_covariates(rest.pop("covariates", None)), rest.pop("model", "auto")
        rest["likelihood"] = read_likelihood(rest.get("likelihood"))
        reading = Reading(covariates=raster, **taken(*READING, "error_weights", "groups"))
        procedure = _as_given(model)
        if fitted := fitted_in(model):
            reading, procedure = _like_fit(reading, fitted, source), fitted.procedure
            unnamed = isinstance(source, xr.DataArray) and formula == "~ 1"
            formula = fitted.formula_for(source.name if unnamed and source.name else formula)
        where = Where(open_target(rest.pop("target", None)), raster=raster, **taken(*TARGETING))
        kriging = Kriging(
            procedure=procedure,
            options=Options(**taken(*PREDICTED)),
            **taken("neighbors", "merge", "back_transform"),
        )
        return cls(
            source=source,
            formula=formula,
            reading=reading,
            where=where,
            kriging=kriging,
            fitted=fitted,
            rest=rest,
        )

    @classmethod
    def of_fit(cls, fit: FitHolder, options: Mapping[str, Any]) -> Self:
        """For a method of a `Fit`. Its data are read again only for another `mean`."""
        data = cast(Fitted, fitted_in(fit)).data
        arguments = cls.of(data.source, data.formula, {**options, "model": fit})
        reading = arguments.reading
        if (
            options.get("mean") is not None
            or reading.variance_function != data.reading.variance_function
        ):
            with quietly():
                again = data.reread(mean=reading.mean, variance_function=reading.variance_function)
            data = again.under(data.transforms)
        if (raster := arguments.where.raster) is not None:  # A test set is read like the data.
            data = replace(data, reading=replace(data.reading, covariates=raster))
        return replace(arguments, data=data)

    @property
    def model(self) -> Any:
        return self.fitted.model if self.fitted else self.kriging.procedure.model

    @property
    def running(self) -> tuple[Any, Progress]:
        return self.rest.get("chunks"), self.rest.get("progress", "auto")

    def with_reading(self, **changes: Any) -> Self:
        return replace(self, reading=replace(self.reading, **changes), data=None)

    def with_kriging(self, **changes: Any) -> Self:
        return replace(self, kriging=replace(self.kriging, **changes))

    def with_model(self, model: Any) -> Self:
        """In the place of any fit."""
        return replace(self.with_kriging(procedure=_as_given(model_in(model))), fitted=None)

    def read_as_asked(self, *prepare: Prepare, areas: bool = False) -> Data:
        """If ``times=`` or the model needs instants, even a raster's lone one counts."""
        reading = self.reading
        if reading.time is None and (self.where.times is not None or is_timed(self.model)):
            reading = replace(reading, time=find_time(self.source, lone=True))
        return reading.read(self.source, self.formula, [*self.where.prepare, *prepare], areas)

    def read(self) -> Data:
        """For a model, which may or may not tell the samples of one site apart."""
        if self.data is not None:
            return self.data
        distinct = self.kriging.procedure.tells_duplicates_apart
        data = replace(self, reading=self.reading.keeping_duplicates(distinct)).read_as_asked(
            areas=True
        )
        if self.reading.duplicates == "keep" and not distinct and not data.linked:
            check_distinct(data.samples)
        if self.fitted is None:
            return data
        _check_like(data, self.fitted.data)
        return data.under(self.fitted.data.transforms)

    def targets(self, data: Data) -> Targets:
        where = self.where
        offered = () if where.target is None else where.target.keys()
        if where.raster is None and not data.from_covariates <= set(offered):
            where = replace(where, raster=data.reading.covariates)
        targets = where.read(data, self._known_at_targets(data))
        if self.fitted is None:
            return targets
        return replace(targets, locator=self.fitted.locator(targets.locator))

    def fit(self, data: Data, targets: Targets | None = None) -> tuple[Estimator, Fitted]:
        """Kriging with nothing left open, under a model that is valid at the targets too."""
        self._check_predicted(data, targets is not None and targets.extended)
        if self.fitted is not None:
            fitted = self.fitted.on(data)
            estimator = self.kriging.under(fitted)
        else:
            between = targets is not None and _between_instants(data, targets)
            procedure = replace(self.kriging.procedure, between_instants=between)
            estimator, fitted = replace(self.kriging, procedure=procedure).fit(data)
        places = [each.sites.coordinates for each in data.samples]
        check_valid(
            fitted.model,
            data.space.metric,
            np.vstack(places + ([targets.outline()] if targets else [])),
        )
        if self.rest.get("collocated") is not None and not estimator.joint:
            raise not_cokriged()
        return estimator, fitted

    def report(self, data: Data) -> Report:
        check_back_transform(self.kriging.back_transform, data.transforms)
        warn_of_no_mean(self.kriging.back_transform, data.transforms)
        asked = map(self.rest.get, ("quantiles", "thresholds", "contrasts"))
        variance = check_flag("variance", self.rest.get("variance", True))
        return replace(Report.of(data.reported, *asked), variance=variance)

    def _known_at_targets(self, data: Data) -> tuple[int, ...]:
        """The positions of the `collocated` variables."""
        if (collocated := self.rest.get("collocated")) is None:
            return ()
        if data.composition is not None:
            raise InputError("collocated cannot go with transform='ilr', which needs all parts.")
        names = np.ravel(np.array(collocated, dtype=object)).tolist()
        unknown = [name for name in names if name not in data.names]
        if not names or unknown or set(names) == set(data.names):
            raise InputError(
                f"collocated must name some, not all, of {listing(data.names)}; "
                f"it is {collocated!r}."
            )
        if self.kriging.options.trend_only or self.kriging.options.include_error:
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

    def _check_predicted(self, data: Data, extended: bool) -> None:
        """Refuse what has no meaning at points, or for the means over `extended` targets."""
        new_measurement, method = self.kriging.options.include_error, self.kriging.back_transform
        if new_measurement and data.reading.error_variance is not None:
            raise InputError(
                "include_error adds the model's MeasurementError, but with error_variance each "
                "measurement has an error of its own. Add the new one's to the variance yourself."
            )
        if not extended:
            if method == "permanence":
                raise InputError(
                    "back_transform='permanence' is for blocks and areas. Use 'unbiased'."
                )
            return
        pointwise = is_pointwise(data.transforms, method)
        tails = any(self.rest.get(name) is not None for name in ("quantiles", "thresholds"))
        if new_measurement:
            raise InputError(
                "include_error is for a new measurement at a point, not a block or area. "
                "Leave it out, or predict at points."
            )
        if pointwise and tails:
            raise InputError(
                "The mean of back-transformed points over a block or area has no known "
                "distribution, so no quantiles or exceedance. For logs and small blocks, pass "
                "back_transform='permanence'."
            )
        if pointwise and self.rest.get("collocated") is not None:
            raise InputError(
                "collocated values are means over the block, which say nothing of its transformed "
                "points. Leave out transform or block."
            )


def _as_given(model: Any) -> Procedure:
    """A verb holds the values that its model has, and fits only the rest."""
    return Procedure(model=model, constraints=Constraints(keep_given=True))


def _like_fit(reading: Reading, fitted: Fitted, source: Any) -> Reading:
    """The fit's options, for those that are not given. Its model holds only on its own scale."""
    own, transforms = fitted.data.reading, fitted.data.transforms
    settled = list(transforms) if len(transforms) > 1 else transforms[0]
    if reading.transform not in (None, own.transform, settled or "none"):
        raise InputError(OF_THE_FIT["transform"])
    if reading.likelihood not in (None, own.likelihood, *fitted.likelihoods):
        raise InputError(OF_THE_FIT["likelihood"])
    if reading.variance_function not in (None, own.variance_function):
        if fitted.procedure.method in ("robust", "bayes"):
            refuse_variance_function(fitted.procedure.method, reading.variance_function)
        if fitted.model != fitted.procedure.model:  # Else the user gave every value.
            raise InputError(
                "Under a variance_function the sills are relative to the mean, so it belongs to "
                f"the fit. Pass variance_function={reading.variance_function!r} to fit."
            )
    unset = Reading()
    given = {
        name: value for name, value in vars(reading).items() if not _is(value, getattr(unset, name))
    }
    columns = source.coords if isinstance(source, xr.DataArray) else source
    if own.time is not None and own.time not in columns:
        if reading.time is None and find_time(source, lone=True) is None:
            warn(
                f"The fit has instants in {own.time!r}, which these data lack, so they count as "
                "one instant. If they have several, name their column in time=."
            )
        own = replace(own, time=None)
    return replace(own, **given | {"transform": own.transform, "likelihood": own.likelihood})


def _check_like(data: Data, own: Data) -> None:
    """A fit's model is that of the residuals from its own trend, at distances in its own unit."""

    def spelled(data: Data) -> list[tuple[str, str]]:
        trends = ("".join(each.partition("~")[2].split()) or "1" for each in data.formulas)
        return list(zip(data.reported, trends, strict=True))

    if spelled(data) != spelled(own):
        raise InputError(
            f"model is a fit of {listing(own.formulas)}, but the formula is "
            f"{listing(data.formulas)}. To use its model all the same, pass model=fit.model."
        )
    ours, theirs = data.space.metric, own.space.metric
    if ours.name != theirs.name or len({ours.unit, theirs.unit} - {None}) > 1:
        raise InputError(
            f"model was fitted to {theirs.name} distances in {theirs.unit}, but these data have "
            f"{ours.name} ones in {ours.unit}. Bring them into the fit's CRS, or fit again."
        )


def _is(value: Any, default: str | None) -> bool:
    return value is default or (isinstance(value, str) and value == default)


def _between_instants(data: Data, target: Targets) -> bool:
    """Whether some target is at an instant without readings."""
    if (read := data.samples[0].sites.time) is None:
        return False
    wanted = np.asarray(target.instants if isinstance(target, RasterTarget) else target.table.times)
    return bool(len(np.setdiff1d(wanted[np.isfinite(wanted)], read)))


def attrs_of(
    data: Data, estimator: Estimator, fitted: Fitted | None = None, conditioned: Any = None
) -> dict[str, str]:
    """A result's attributes. rioxarray would take one named ``transform`` for the grid's.

    What has been `conditioned` may know of other `rules` than the estimator set out with.
    """
    attrs = {} if fitted is None else {"model": fitted.model.to_json()}
    attrs |= {"formula": "; ".join(data.formulas), "metric": data.space.metric.name}
    if any(data.transforms):
        stored = [each and each.to_dict() for each in data.transforms]
        attrs["value_transform"] = json.dumps(stored if len(stored) > 1 else stored[0])
    if data.composition is not None:
        attrs["value_transform"] = json.dumps({"ilr": asdict(data.composition)})
    each = [k for own in (fitted.parts or [fitted] if fitted else []) for k in own.likelihoods]
    if observed := [k.to_dict() for k in each if isinstance(k, NonGaussian)]:
        attrs["likelihood"] = json.dumps(observed if len(observed) > 1 else observed[0])
        if data.linked and len(each) == 1 and each[0].transform:
            attrs["value_transform"] = json.dumps(each[0].transform.to_dict())
    if data.reading.variance_function is not None:
        attrs["variance_function"] = data.reading.variance_function
    rules = getattr(conditioned, "rules", estimator.rules)
    return attrs | {"neighbors": describe_neighbors(rules, data.names)}
