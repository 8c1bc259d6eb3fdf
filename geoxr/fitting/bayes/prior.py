"""What is believed of a model's parameters before the data are seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, check_positive, listing
from geoxr.fitting.bayes.conjugate import ParameterDistribution

# The power of a value to which its probability is proportional.
_POWERS = {"uniform": 0, "reciprocal": -1, "squared_reciprocal": -2}
_PSILLS = ("reciprocal", "uniform", "inverse_chi2", "fixed")
_FREEDOMS = {"reciprocal": 0.0, "uniform": -2.0, "fixed": math.inf}
# What a prior may leave to the fit, with the columns of draws that rest on it.
_OPEN = {"range": ("range",), "relative_nugget": ("relative_nugget", "nugget")}


@dataclass(frozen=True, kw_only=True, repr=False)
class Prior:
    """The prior of ``fit(method="bayes")``.

    The range and the relative nugget (nugget / psill) each take one of a list of values. Each pair
    of these is a *node*.

    Parameters
    ----------
    range, relative_nugget
        The values. Left out: the model's if it gives one, and otherwise a wide default list.
    range_weights, relative_nugget_weights
        A probability for each value, or ``"uniform"``, ``"reciprocal"`` or
        ``"squared_reciprocal"``.
    range_mean
        Instead of `range_weights`: weights in proportion to exp(−range / `range_mean`).
    weights
        Instead of all those weights: a row for each range, a column for each relative nugget.
    psill
        ``"reciprocal"`` or ``"uniform"`` densities; a scaled ``"inverse_chi2"``; or ``"fixed"``
        at the model's value.
    psill_df, psill_scale
        The degrees of freedom and the scale of ``"inverse_chi2"``.
    coefficients, coefficient_covariance
        The mean of a normal prior, in the formula's order, and its covariance **divided by the
        psill**. With neither the prior is flat; coefficients without a covariance are known.

    Notes
    -----
    `psill_scale`, `coefficients` and `coefficient_covariance` may differ between the nodes, along
    two further axes in front.

    Examples
    --------
    >>> Prior(range=[100, 200, 400], range_weights="reciprocal")
    Prior(range=(100.0, 200.0, 400.0), range_weights='reciprocal')
    """

    range: Any = None
    range_weights: Any = "uniform"
    range_mean: float | None = None
    relative_nugget: Any = None
    relative_nugget_weights: Any = "uniform"
    weights: Any = None
    psill: str = "reciprocal"
    psill_df: float | None = None
    psill_scale: Any = None
    coefficients: Any = None
    coefficient_covariance: Any = None

    def __post_init__(self) -> None:
        check_choice("psill", self.psill, _PSILLS)
        for name in ("range_mean", "psill_df"):
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_positive(name, number))
        self._freeze("weights", (2,), least=0)
        self._freeze("psill_scale", (0, 2), least=np.finfo(float).tiny)
        self._freeze("coefficients", (1, 3))
        self._freeze("coefficient_covariance", (2, 4))
        self._check_axis("range", least=np.finfo(float).tiny)
        self._check_axis("relative_nugget", least=0)
        self._check_together()

    def draw(self, n: int = 1000, seed: Any = None) -> pd.DataFrame:
        """`n` independent draws, for a look at the prior before there are data.

        Parameters
        ----------
        n
            How many.
        seed
            An integer or a NumPy Generator.

        Returns
        -------
        DataFrame
            ``range``, ``relative_nugget``, ``psill``, ``nugget``, and ``coefficient_0`` onwards. A
            parameter has no column if its prior is improper, or waits for a model or for data.

        Examples
        --------
        >>> prior = Prior(range=[100, 200], psill="inverse_chi2", psill_df=5, psill_scale=2)
        >>> list(prior.draw(10, seed=1))
        ['range', 'psill']
        """
        open_ended: dict[str, Any] = {name: (1.0,) for name in _OPEN if getattr(self, name) is None}
        settled = replace(self, psill="reciprocal") if self.psill == "fixed" else self
        count = 0 if self.coefficients is None else np.shape(self.coefficients)[-1]
        names = [f"coefficient_{k}" for k in range(count)]
        table = distribution_of(replace(settled, **open_ended), names).table(
            n, seed, "nugget", names
        )
        table = table.drop(columns=[c for name in open_ended for c in _OPEN[name] if c in table])
        if table.columns.empty:
            raise InputError(
                f"{self} has no proper distribution until it meets a model and data. Give it "
                "values, as in Prior(range=[100, 200]), or use a fit's draw_parameters."
            )
        return table

    def __repr__(self) -> str:
        given = (f"{name}={_brief(value)}" for name, value in arguments_of(self).items())
        return f"Prior({', '.join(given)})"

    def _freeze(self, name: str, axes: tuple[int, ...], least: float = -np.inf) -> None:
        """Check an array, and keep it as tuples."""
        if (given := getattr(self, name)) is None:
            return
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        values = values.reshape((1,) * axes[0]) if values.ndim == 0 else values
        if not (values.size and values.ndim in axes and np.all(np.isfinite(values))):
            kind = ("a finite number", "a list of finite numbers", "a matrix of finite numbers")
            raise InputError(f"The prior's {name} must be {kind[axes[0]]}, not {given!r}.")
        if values.min() < least or (name.endswith("weights") and not values.any()):
            raise InputError(
                f"The prior's {name} cannot have {values.min():g}. "
                + ("It must be above 0." if least else "Give positive values; some may be 0.")
            )
        object.__setattr__(self, name, _tuples(values))

    def _check_axis(self, name: str, least: float) -> None:
        self._freeze(name, (1,), least)
        values, weights = getattr(self, name), getattr(self, f"{name}_weights")
        if values is not None and len(set(values)) < len(values):
            raise InputError(f"The prior's {name} repeats a value. List each one once.")
        if isinstance(weights, str):
            if _POWERS[check_choice(f"{name}_weights", weights, _POWERS)] and 0 in (values or ()):
                raise InputError(f"{name}_weights={weights!r} is infinite at 0. Leave out the 0.")
            return
        self._freeze(f"{name}_weights", (1,), least=0)
        if np.shape(getattr(self, f"{name}_weights")) != (len(values or ()),):
            raise InputError(f"{name}_weights needs as many values in {name}, one for each weight.")

    def _check_together(self) -> None:
        given = arguments_of(self)
        for names in (
            {"range_weights", "range_mean", "weights"},
            {"relative_nugget_weights", "weights"},
        ):
            if len(both := sorted(names & set(given))) > 1:
                raise InputError(f"{listing(both)} each weigh the same values. Give one of them.")
        together = self.psill == "inverse_chi2", "psill_df" in given, "psill_scale" in given
        if any(together) and not all(together):
            raise InputError(
                "psill='inverse_chi2', psill_df and psill_scale go together. Give all or none."
            )
        if self.coefficient_covariance is not None and self.coefficients is None:
            raise InputError("coefficient_covariance needs the prior's mean, in coefficients.")


def arguments_of(prior: Prior) -> dict[str, Any]:
    """Those that make this prior again."""
    values = ((each, getattr(prior, each.name)) for each in fields(prior))
    return {each.name: value for each, value in values if value != each.default}


def distribution_of(
    prior: Prior, names: Sequence[str], psill: float | None = None
) -> ParameterDistribution:
    """A prior that lists its nodes, for coefficients with these names and the model's `psill`."""
    ranges, nuggets = np.array(prior.range), np.array(prior.relative_nugget)
    nodes = len(ranges), len(nuggets)

    def spread(name: str, default: Any, *inner: int) -> FloatArray:
        given = getattr(prior, name)
        values = np.array(default if given is None else given, dtype=float)
        if values.shape not in (inner, (*nodes, *inner)):
            raise InputError(
                f"The prior's {name} has the shape {values.shape}, but there are {nodes[0]} "
                f"ranges, {nodes[1]} relative nuggets and the coefficients {listing(names)}."
            )
        return np.broadcast_to(values, (*nodes, *inner))

    with np.errstate(divide="ignore"):
        log_weights = np.log(spread("weights", 1))
        log_weights += _log_weights(ranges, prior.range_weights)[:, None]
        log_weights += _log_weights(nuggets, prior.relative_nugget_weights)
    log_weights -= ranges[:, None] / (prior.range_mean or math.inf)
    count = len(names)
    return ParameterDistribution(
        ranges,
        nuggets,
        log_weights,
        prior.psill_df or _FREEDOMS[prior.psill],
        spread("psill_scale", psill if prior.psill == "fixed" else 0),
        spread("coefficients", np.zeros(count), count),
        _root(spread("coefficient_covariance", np.zeros((count, count)), count, count)),
        flat=prior.coefficients is None,
    )


def _log_weights(values: FloatArray, weights: Any) -> FloatArray:
    return np.log(values ** _POWERS[weights] if isinstance(weights, str) else weights)


def _root(covariance: FloatArray) -> FloatArray:
    """L with LLᵀ = `covariance`, which may be singular and have columns of any size."""
    sizes = np.sqrt(np.abs(np.einsum("...ii->...i", covariance)))[..., None]
    scaled = covariance / np.where(sizes, sizes, 1) / np.where(sizes, sizes, 1).swapaxes(2, 3)
    values, vectors = np.linalg.eigh(scaled)
    if not np.allclose(scaled, scaled.swapaxes(2, 3)) or (values < -1e-8).any():
        raise InputError(
            "The prior's coefficient_covariance must be symmetric and positive semidefinite."
        )
    return sizes * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def _tuples(values: FloatArray) -> Any:
    return tuple(map(_tuples, values)) if values.ndim else float(values)


def _brief(value: Any) -> str:
    return repr(value) if np.size(value) <= 12 else f"<{' x '.join(map(str, np.shape(value)))}>"
