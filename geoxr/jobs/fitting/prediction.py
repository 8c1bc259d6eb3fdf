"""Kriging with the data, the model and the predictor of a fit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from geoxr.errors import InputError, listing
from geoxr.inputs.observations import Observations
from geoxr.inputs.targets import RasterTarget, RowTarget, Where, open_covariates, open_target
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.kriging import KrigingArguments, Plan

_OF_THE_FIT = (
    *("formula", "model", "transform", "error_variance", "error_weights", "time", "metric"),
    *("duplicates", "fixed", "limits"),
)
OF_THE_TARGET = ("resolution", "crs", "border", "block", "times", "covariates")


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedArguments(KrigingArguments):
    """It serves wherever `KrigingArguments` does, but the data have been read already."""

    fitted: Fitted

    @classmethod
    def of(cls, fitted: Fitted, options: Mapping[str, Any]) -> Self:
        transforms, request = fitted.data.transforms, fitted.request
        return cls(
            fitted=fitted,
            model=fitted.model,
            transform=list(transforms) if len(transforms) > 1 else transforms[0],
            error_variance=request.error_variance,
            time=request.time,
            **options,
        )

    def read(self, source: Any = None, formula: Any = None, where: Any = None) -> Observations:
        data = self.fitted.data
        if self.mean is not None:
            data = self.fitted.request.reread(data.transforms, self.mean)
        return self.fitted.weighted(data)

    def plan(
        self,
        data: Observations,
        target: RasterTarget | RowTarget | None = None,
        with_moments: bool = True,
    ) -> Plan:
        return self.fitted.plan(super().plan(data, target, with_moments))


def plan_for(
    fitted: Fitted, verb: str, target: Any, options: Mapping[str, Any]
) -> tuple[Plan, RasterTarget | RowTarget]:
    """`options` say where to predict, and how."""
    check_options(verb, options, [*OF_THE_TARGET, *(f.name for f in fields(KrigingArguments))])
    where, rest = split_where(target, options)
    how = FittedArguments.of(fitted, rest)
    data = how.read()
    targets = where.read(data, how.known_at_targets(data))
    targets = replace(targets, locator=fitted.locator(targets.locator))
    return how.plan(data, targets, with_moments=verb == "krige"), targets


def split_where(target: Any, options: Mapping[str, Any]) -> tuple[Where, dict[str, Any]]:
    """The options about the targets, and the rest."""
    rest = dict(options)
    place = {name: rest.pop(name) for name in OF_THE_TARGET if name in rest}
    raster = open_covariates(place.pop("covariates", None))
    return Where(open_target(target), **place, raster=raster), rest


def check_options(verb: str, options: Collection[str], allowed: Collection[str]) -> None:
    if settled := [name for name in options if name in _OF_THE_FIT]:
        raise InputError(f"{settled[0]} belongs to the fit. To change it, fit again.")
    allowed = [name for name in allowed if name not in _OF_THE_FIT]
    if unknown := [name for name in options if name not in allowed]:
        raise InputError(f"{verb} has no use for {listing(unknown)}. It takes {listing(allowed)}.")
