"""The layers of a kriged result, worked out from estimates."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally, check_choice, check_number, listing, warn
from geoxr.kriging.back_transforms import METHODS, has_no_mean, is_log, moments, needs_trend
from geoxr.kriging.estimate import Estimate
from geoxr.kriging.predictor import Layer, prefixes_of
from geoxr.transforms import NormalScore, Transform

_BEYOND = "{count} targets are NaN: their kriged value has no finite back-transform."
_NO_MEAN = (
    "A Box-Cox power below 0 leaves the predictive distribution without a mean, so "
    "prediction and variance are second-order approximations. The quantiles are exact."
)


@dataclass(frozen=True, eq=False)
class Report:
    """What to say about each variable.

    Attributes
    ----------
    prefixes
        What goes before the name of each variable's layers; nothing for a lone variable.
    contrasts
        Named linear combinations, with a weight for each variable.
    """

    prefixes: tuple[str, ...]
    transforms: tuple[Transform | None, ...]
    back_transform: str = "auto"
    quantiles: tuple[float, ...] = ()
    thresholds: tuple[tuple[float, ...], ...] = ()
    contrasts: Mapping[str, FloatArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        transforms: Sequence[Transform | None],
        back_transform: str = "auto",
        quantiles: Any = None,
        thresholds: Any = None,
        contrasts: Any = None,
        with_moments: bool = True,
    ) -> Self:
        """Check the user's arguments. `with_moments` says that means and variances are wanted."""
        _check_method(check_choice("back_transform", back_transform, METHODS), transforms)
        if with_moments and back_transform != "delta" and any(map(has_no_mean, transforms)):
            warn(_NO_MEAN)
        levels = read_levels("quantiles", quantiles)
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"quantiles must lie strictly between 0 and 1, not {quantiles!r}.")
        limits = thresholds if isinstance(thresholds, Mapping) else dict.fromkeys(names, thresholds)
        if unknown := [name for name in limits if name not in names]:
            raise InputError(f"thresholds names {listing(unknown)}, not among {listing(names)}.")
        return cls(
            prefixes_of(names),
            tuple(transforms),
            back_transform,
            levels,
            tuple(read_levels("thresholds", limits.get(name)) for name in names),
            _read_contrasts(contrasts, names),
        )

    def repeated(self, count: int) -> Self:
        """The report of one variable, for that many like it."""
        prefixes = tuple(f"{number}_" for number in range(count))
        return replace(
            self,
            prefixes=prefixes,
            transforms=self.transforms * count,
            thresholds=self.thresholds * count,
        )

    @cached_property
    def transformed(self) -> bool:
        return any(each is not None for each in self.transforms)

    @property
    def needs_trend(self) -> bool:
        return self.transformed and needs_trend(self.transforms, self.back_transform)

    @property
    def pointwise(self) -> bool:
        """Whether a block's points must be transformed back before they are averaged."""
        return self.transformed and self.back_transform != "permanence"

    def layers(self, joint: bool) -> tuple[Layer, ...]:
        """`joint` says that the variables are cokriged, and so have covariances."""
        layers = []
        shared = len(set(self.thresholds) - {()}) <= 1
        for prefix, limits in zip(self.prefixes, self.thresholds, strict=True):
            layers += [Layer(f"{prefix}prediction"), Layer(f"{prefix}variance")]
            if self.quantiles:
                layers.append(
                    Layer(f"{prefix}quantiles", "quantile", self.quantiles, f"{prefix}quantile")
                )
            if limits:
                dim = "threshold" if shared else f"{prefix}threshold"
                layers.append(Layer(f"{prefix}exceedance", dim, limits, f"{prefix}exceedance"))
        if joint:
            layers += [
                Layer(f"{a}{b}covariance") for a, b in itertools.combinations(self.prefixes, 2)
            ]
        for name in self.contrasts:
            layers += [Layer(f"{name}_prediction"), Layer(f"{name}_variance")]
        return tuple(layers)

    def values(
        self, estimate: Estimate, variables: Sequence[int], tally: Tally
    ) -> Iterator[tuple[str, FloatArray]]:
        """The layers of the `variables` that the estimate is about."""
        mean, covariance = estimate.mean, estimate.covariance
        if self.transformed:
            mean, covariance = self._in_units(estimate, variables, tally)
        prefixes = [self.prefixes[variable] for variable in variables]
        for i, (variable, prefix) in enumerate(zip(variables, prefixes, strict=True)):
            yield f"{prefix}prediction", mean[:, i]
            yield f"{prefix}variance", np.maximum(covariance[:, i, i], 0)
            if self.quantiles or self.thresholds[variable]:
                yield from self._distribution(estimate, i, variable)
        for (i, a), (j, b) in itertools.combinations(enumerate(prefixes), 2):
            yield f"{a}{b}covariance", covariance[:, i, j]
        for name, weights in self.contrasts.items():
            yield f"{name}_prediction", (mean * weights).sum(axis=1)
            variance = np.einsum("a,tab,b->t", weights, covariance, weights)
            yield f"{name}_variance", np.maximum(variance, 0)

    def _in_units(
        self, estimate: Estimate, variables: Sequence[int], tally: Tally
    ) -> tuple[FloatArray, FloatArray]:
        transforms = [self.transforms[variable] for variable in variables]
        shares = estimate.shares
        shape = (len(shares), len(variables), shares.shape[1])
        with np.errstate(all="ignore"):
            mean, covariance = moments(estimate, transforms, self.back_transform)
            mean = np.einsum("tap,tp->ta", mean.reshape(shape), shares)
            covariance = np.einsum(
                "tapbq,tp,tq->tab", covariance.reshape(*shape, *shape[1:]), shares, shares
            )
        kriged = np.isfinite(estimate.mean).all(axis=1)
        lost = kriged & ~(np.isfinite(mean).all(axis=1) & np.isfinite(covariance).all(axis=(1, 2)))
        mean[lost] = covariance[lost] = np.nan
        tally[_BEYOND] += int(lost.sum())
        return mean, covariance

    def _distribution(
        self, estimate: Estimate, i: int, variable: int
    ) -> Iterator[tuple[str, FloatArray]]:
        """Quantiles and exceedance, which a monotone transform carries over exactly."""
        prefix, transform = self.prefixes[variable], self.transforms[variable]
        centre, deviation = estimate.mean[:, i], np.sqrt(estimate.variance[:, i])
        if transform is not None:  # A lognormal block has the mean of its points.
            centre = centre + estimate.hidden[:, i] / 2
        if self.quantiles:
            scores = centre + deviation * special.ndtri(self.quantiles)[:, None]
            yield f"{prefix}quantiles", scores if transform is None else transform.inverse(scores)
        if limits := self.thresholds[variable]:
            cuts = np.array(limits) if transform is None else transform.forward(limits)
            if isinstance(transform, NormalScore):  # No value exceeds the greatest datum.
                cuts[np.array(limits) >= transform.values[-1]] = np.inf
            margin = centre - cuts[:, None]
            with np.errstate(divide="ignore", invalid="ignore"):
                chance = np.where(deviation == 0, margin > 0, special.ndtr(margin / deviation))
            yield f"{prefix}exceedance", chance


def read_levels(argument: str, levels: Any) -> tuple[float, ...]:
    """One number or several, which must stay apart as column names."""
    if levels is None:
        return ()
    numbers = tuple(
        check_number(argument, each) for each in np.ravel(np.array(levels, dtype=object))
    )
    if len({f"{number:g}" for number in numbers}) < len(numbers):
        raise InputError(f"{argument} must differ within six digits, but are {levels!r}.")
    return numbers


def _check_method(method: str, transforms: Sequence[Transform | None]) -> None:
    if method != "auto" and all(each is None for each in transforms):
        raise InputError(
            f"back_transform={method!r} has nothing to undo. Pass transform=, as in "
            "krige('zinc', transform='log'); 'log(zinc)' in a formula stays on the log scale."
        )
    if method in ("unbiased", "permanence") and not all(map(is_log, transforms)):
        raise InputError(f"back_transform={method!r} is for transform='log' only.")
    if method == "delta" and any(isinstance(each, NormalScore) for each in transforms):
        raise InputError("back_transform='delta' needs a smooth transform: 'log' or Box-Cox.")


def _read_contrasts(contrasts: Any, names: Sequence[str]) -> dict[str, FloatArray]:
    if contrasts is None:
        return {}
    usage = (
        f"contrasts must map new names to weights of {listing(names)}, "
        f"as in {{'difference': {{{names[0]!r}: 1, {names[-1]!r}: -1}}}}, not {contrasts!r}."
    )
    if not isinstance(contrasts, Mapping) or set(contrasts) & set(names):
        raise InputError(usage)
    read = {}
    for name, weights in contrasts.items():
        if isinstance(weights, Mapping) and set(weights) <= set(names):
            weights = [weights.get(variable, 0) for variable in names]
        if not isinstance(weights, list | tuple | np.ndarray) or len(weights) != len(names):
            raise InputError(usage)
        read[str(name)] = np.array(
            [check_number(f"A weight of {name!r}", each) for each in weights]
        )
    return read
