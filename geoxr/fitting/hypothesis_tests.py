"""Tests of terms and of models, and the stepwise choice of a trend."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geoxr.errors import InputError, check_choice, check_count, check_number, listing, quietly
from geoxr.fitting.estimates import spelled
from geoxr.fitting.fitted import Fitted, Score
from geoxr.fitting.likelihood.hypothesis import Hypothesis, all_parameters
from geoxr.fitting.likelihood.log_likelihood import surplus_jacobian
from geoxr.fitting.stack import Stack
from geoxr.fitting.terms import Term, Terms, columns_by_term, read_terms
from geoxr.likelihoods.counts import NegativeBinomial, Poisson
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models.choices import has_measurement_error
from geoxr.models.parameters import Constraints
from geoxr.transforms import BoxCox, Transform

_IDENTITY = BoxCox(1)


def score_of(fitted: Fitted) -> Score:
    if fitted.score is not None:
        return fitted.score
    method = fitted.procedure.method
    if method == "reml":  # The transform has no finite Jacobian, and this says what to do.
        fitted.stack.log_jacobian(fitted.data.transforms)
    if method == "robust":
        raise InputError(
            "A robust fit of a model without a sill has no likelihood. Use a family such as "
            "'exponential', or method='reml'."
        )
    raise InputError(f"method={method!r} gives no likelihood. Fit with method='reml' or 'ml'.")


def criteria(fitted: Fitted) -> dict[str, float]:
    loglik, parameters = score_of(fitted)
    count = parameters + fitted.stack.coefficient_count
    aic, bic = (count * penalty - 2 * loglik for penalty in (2, math.log(len(fitted.stack))))
    return {"loglik": loglik, "parameters": count, "aic": aic, "bic": bic}


def wald_test(fitted: Fitted, terms: Any, distribution: str) -> pd.Series:
    check_choice("distribution", distribution, ("f", "chi2"))
    asked = read_terms(terms, fitted.data.table.readers)
    Terms.of(fitted.data).check_present(asked)
    columns = [k for term in asked for k in columns_by_term(fitted.data.trends[0])[term]]
    estimates, covariance = spelled(fitted)
    estimates, covariance = estimates[:, columns], covariance[:, columns][:, :, columns]
    if np.isinf(covariance).any():
        raise InputError("A model without a sill leaves the mean's level open. Test other terms.")
    statistic = float(np.sum(estimates * np.linalg.solve(covariance, estimates[..., None])[..., 0]))
    if distribution == "chi2":
        return _outcome(statistic, estimates.size, special.chdtrc(estimates.size, statistic))
    df = estimates.size, fitted.stack.freedom
    return _outcome(statistic / df[0], df, special.fdtrc(*df, statistic / df[0]))


def likelihood_ratio_test(first: Fitted, second: Fitted) -> pd.Series:
    small, large = sorted((first, second), key=lambda each: criteria(each)["parameters"])
    methods = {first.procedure.method, second.procedure.method}
    if methods not in ({"ml"}, {"reml"}):
        raise InputError(f"Both fits must be by 'ml' or both by 'reml', not {listing(methods)}.")
    a, b = (np.concatenate(each.stack.measured) for each in (small, large))
    if a.shape != b.shape or not np.allclose(a, b, 1e-6, 1e-9 * np.abs(a).max()):
        raise InputError(
            f"The fits are of different values ({len(a):,} and {len(b):,} samples), so their "
            "likelihoods cannot be compared. Use the same rows, and transform= for a transform."
        )
    _check_transforms(small, large)
    if _observed(small) != _observed(large):
        raise InputError("The fits have different likelihoods. Compare them by their aic.")
    nested = _trend_within(small.stack, large.stack)
    same_trend = nested and small.stack.coefficient_count == large.stack.coefficient_count
    if methods == {"reml"} and not same_trend:
        raise InputError(
            "Restricted likelihoods cannot be compared between trends. Fit both with method='ml'."
        )
    df = int(criteria(large)["parameters"] - criteria(small)["parameters"])
    statistic = 2 * (score_of(large).loglik - score_of(small).loglik)
    if methods == {"reml"}:
        more, less = (surplus_jacobian(f.stack, f.data.transforms) for f in (large, small))
        statistic -= 2 * (more - less)
    if not df or statistic < -1e-3 or not nested:
        raise InputError(
            "One fit must be a special case of the other, with fewer parameters, a trend within "
            "the other's and no higher a likelihood. Compare these two by their aic."
        )
    return _outcome(max(statistic, 0.0), df, special.chdtrc(df, max(statistic, 0.0)))


def compare_terms(fitted: Fitted, scope: Any, refit: bool) -> pd.DataFrame:
    """Each term dropped and each of `scope` added, in turn."""
    base, terms = _base(fitted), Terms.of(fitted.data)
    moves = terms.moves(_scope(fitted, scope), "both")
    here, rows = criteria(base), {}
    for move, other in moves.items():
        tried = _tried(base, other, refit)
        df = tried.stack.coefficient_count - base.stack.coefficient_count
        loglik = score_of(tried).loglik
        statistic = max(2 * np.sign(df) * (loglik - here["loglik"]), 0.0)
        aic = 2 * (here["parameters"] + df - loglik)
        p_value = special.chdtrc(abs(df), statistic)
        rows[move] = abs(df), loglik, aic - here["aic"], statistic, p_value
    columns = ["df", "loglik", "aic_change", "statistic", "p_value"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def step(
    fitted: Fitted,
    scope: Any,
    direction: str,
    penalty: float,
    refit: bool,
    keep: Any,
    max_steps: int,
    record: Callable[[Fitted, float], object] | None,
) -> Fitted:
    """`record` is given the start and each trend that is taken, fitted, with its cost."""
    check_choice("direction", direction, ("both", "forward", "backward"))
    if check_number("penalty", penalty) < 0:
        raise InputError(f"penalty must not be negative, as {penalty!r} is. AIC has 2.")
    if scope is not None and direction == "backward":
        raise InputError("scope lists terms to add, which direction='backward' never does.")
    if scope is None and direction == "forward":
        raise InputError("direction='forward' needs the terms that it may add, in scope.")

    def cost(each: Fitted) -> float:
        return penalty * each.stack.coefficient_count - 2 * score_of(each).loglik

    terms, kept = Terms.of(fitted.data), _scope(fitted, keep)
    terms.check_present(kept)
    steps, base = check_count("max_steps", max_steps), _base(fitted)
    first, offered, lowest = terms, [*terms.terms, *_scope(fitted, scope)], cost(base)
    chosen = fitted
    if record is not None:
        record(chosen, lowest)
    for _ in range(steps):
        moves = [m for m in terms.moves(offered, direction).values() if set(kept) <= set(m.terms)]
        costs = {move: cost(_tried(base, move, refit)) for move in moves}
        if min(costs.values(), default=lowest) >= lowest - 1e-9:
            break
        terms, lowest = min(costs.items(), key=lambda item: item[1])
        if record is not None:
            record(chosen := with_terms(fitted, terms), lowest)
    if record is None and terms != first:
        chosen = with_terms(fitted, terms)
    return chosen


def with_terms(fitted: Fitted, terms: Terms) -> Fitted:
    return fitted.refit(fitted.data.reread(terms.formula))


def _base(fitted: Fitted) -> Fitted:
    score_of(fitted)
    return fitted.for_comparing_trends()


def _scope(fitted: Fitted, scope: Any) -> list[Term]:
    return [] if scope is None else read_terms(scope, fitted.data.table.readers)


def _tried(base: Fitted, terms: Terms, refit: bool) -> Fitted:
    """The fit under another trend; without `refit`, its model and transform stay as they are."""
    changes: dict[str, Any] = {}
    reading: dict[str, Any] = {}
    if not refit:
        every = all_parameters(base.stack, Hypothesis(base.model, base.data.transforms))
        held = Constraints(tuple(p.label for p in every if not p.of_transform))
        changes |= {"model": base.model, "constraints": held}
        reading["transform"] = base.data.transforms[0]
        if not has_measurement_error(base.model):  # It was estimated at 0.
            reading["error_weights"] = None
    with quietly():
        tried = base.refit(base.data.reread(terms.formula, **reading), **changes)
    if not np.array_equal(tried.stack.specimen, base.stack.specimen):
        raise InputError(
            f"{terms.formula!r} has {len(tried.stack):,} usable rows and the fit "
            f"{len(base.stack):,}, so they cannot be compared. Drop the rows with missing "
            "covariates first."
        )
    return tried


def _observed(fitted: Fitted) -> tuple[Hashable, ...]:
    """What two nested fits share. Poisson's counts are a negative binomial's of infinite size."""
    models = (each.model for each in fitted.data.likelihoods if isinstance(each, NonGaussian))
    return tuple(Poisson if isinstance(m, NegativeBinomial) else type(m) for m in models)


def _check_transforms(small: Fitted, large: Fitted) -> None:
    """Each of the smaller fit's must be one that the larger has, or was free to choose."""
    offered = large.data.open_transforms
    for own, other in zip(small.data.transforms, offered, strict=True):
        if not _transform_within(own or _IDENTITY, other or _IDENTITY):
            raise InputError(
                f"The smaller fit has the transform {own} and the larger {other}, so it is no "
                "special case of that. Use the same transform, or 'boxcox' for the larger fit."
            )


def _transform_within(own: Transform, other: Transform) -> bool:
    if not (isinstance(own, BoxCox) and isinstance(other, BoxCox)):
        return own == other
    # At a power of 1, a shift only moves the intercept.
    return other.power in (None, own.power) and (own.power == 1 or other.shift in (None, own.shift))


def _trend_within(small: Stack, large: Stack) -> bool:
    """Whether some coefficients of the larger trend give each column and offset of the smaller."""
    return np.array_equal(small.replicate, large.replicate) and all(
        np.linalg.norm(large.detrended(column)) <= 1e-8 * np.linalg.norm(column)
        for column in (*small.trend.T, small.offset - large.offset)
    )


def _outcome(statistic: float, df: object, p_value: float) -> pd.Series:
    return pd.Series({"statistic": statistic, "df": df, "p_value": float(p_value)}, dtype=object)
