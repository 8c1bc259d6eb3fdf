"""What a statistician asks of a fit: errors, criteria, intervals, tests and other trends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pandas as pd
import xarray as xr
from scipy import linalg

from geoxr.errors import InputError, check_flag
from geoxr.fitting import estimates, hypothesis_tests
from geoxr.fitting.bayes import credible
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.fitted import FitHolder, fitted_in
from geoxr.fitting.profile import profile
from geoxr.fitting.robust.fit import Robust
from geoxr.fitting.terms import Terms, read_terms
from geoxr.plots import fits

TermNames = str | Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class Statistics(FitHolder):
    """The members of `Fit` that are about its estimates and its trend's terms."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """The trend's ``estimate`` and ``std_error`` by term, and by instant for replicates."""
        return estimates.coefficient_table(self._fitted)

    @property
    def coefficient_covariance(self) -> pd.DataFrame:
        """The covariance matrix of the `coefficients`, given the model."""
        labels = self.coefficients.index
        matrix = linalg.block_diag(*estimates.spelled(self._fitted).covariance)
        return pd.DataFrame(matrix, labels, labels)

    @property
    def parameter_covariance(self) -> pd.DataFrame:
        """The covariance matrix of the fitted parameters, from the likelihood's curvature.

        They are named as in `confint`, and in their own units. One on a bound is left out.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.meuse().geostat.fit("log(zinc) ~ dist", "Exp", method="reml")
        >>> list(fit.parameter_covariance)
        ['nugget', 'psill', 'range']
        """
        return estimates.parameter_covariance(self._fitted)

    @property
    def loglik(self) -> float:
        """The log-likelihood of the data, a Box-Cox Jacobian included; restricted for REML.

        Normal scores have no Jacobian, so theirs compares only with that of the same scores.
        """
        return hypothesis_tests.criteria(self._fitted)["loglik"]

    @property
    def aic(self) -> float:
        """2k − 2 `loglik`, where k counts the coefficients and all fitted parameters."""
        return hypothesis_tests.criteria(self._fitted)["aic"]

    @property
    def bic(self) -> float:
        """k log n − 2 `loglik`."""
        return hypothesis_tests.criteria(self._fitted)["bic"]

    @cached_property
    def criteria(self) -> pd.DataFrame:
        """``loglik``, ``parameters``, ``aic`` and ``bic``, beside those of independent errors."""
        rows = {"fit": hypothesis_tests.criteria(self._fitted)}
        if (plain := self._fitted.non_spatial()) is not None:
            rows["non-spatial"] = hypothesis_tests.criteria(plain)
        return pd.DataFrame.from_dict(rows, orient="index")

    def confint(
        self, level: float = 0.95, *, method: str = "wald", coefficients: bool = False
    ) -> pd.DataFrame:
        """Confidence intervals, ``lower`` and ``upper``, for each fitted parameter.

        Those of a Bayesian fit are credible intervals, with equal tails of its posterior.

        Parameters
        ----------
        level
            The share of such intervals that hold the true value.
        method
            ``"wald"`` goes by the likelihood's curvature, in the logarithms of positive
            parameters. ``"profile"`` follows the likelihood itself, which is slower and better
            for few samples. A parameter on a bound always gets its profile's interval.
        coefficients
            Give Student's intervals for the trend's coefficients instead.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> fit = points.geostat.fit("log(zinc) ~ sqrt(dist)", "exponential", method="reml")
        >>> list(fit.confint().index)
        ['nugget', 'psill', 'range']
        """
        if isinstance(self._fitted, Bayes):
            return credible.intervals(self._fitted, level, method, coefficients)
        return estimates.confint(self._fitted, level, method, coefficients)

    def profile(self, *names: str, **values: Any) -> xr.DataArray:
        """The highest log-likelihood with some parameters held at each value of a grid.

        A robust fit solves its equations for the other parameters, and gives its `loglik` there.

        Parameters
        ----------
        *names
            Parameters whose grid is chosen here, such as ``"range"``, ``"1.psill"`` or ``"power"``.
            ``"relative_nugget"`` is the nugget over the sum of the other sills.
        **values
            Parameters with their grids. One that was fixed may be among them.

        Returns
        -------
        DataArray
            A dimension for each of those parameters, and the other estimates as coordinates,
            those of the trend under names such as ``coefficient_Intercept``.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.topo().geostat.fit("elevation", "gaussian", method="ml")
        >>> fit.profile(range=[1, 2, 3]).idxmax().item()
        2.0
        """
        return profile(self._fitted, names, values)

    def plot_profile(self, *names: str, ax: Any = None, **values: Any) -> Any:
        """Draw a `profile`, with the estimate and the 90, 95 and 99 % confidence limits.

        A robust fit maximises nothing, so its profile has no limits.
        """
        if len(names) + len(values) > 2:
            raise InputError(
                "A profile is drawn for one or two parameters. For more, plot a slice of what "
                "profile returns."
            )
        limits = not isinstance(self._fitted, Robust)
        return fits.profile(self.profile(*names, **values), limits, ax)

    def wald_test(self, terms: TermNames, *, distribution: str = "f") -> pd.Series:
        """Test that the coefficients of some terms are all 0, by ``"f"`` or ``"chi2"``.

        Returns
        -------
        Series
            ``statistic``, ``df`` (a pair for F) and ``p_value``.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.meuse().geostat.fit("log(zinc) ~ dist + C(soil)", "spherical")
        >>> fit.wald_test("C(soil)")["df"]
        (2, 151)
        """
        return hypothesis_tests.wald_test(self._fitted, terms, distribution)

    def likelihood_ratio_test(self, other: "Statistics") -> pd.Series:
        """Test the smaller of two nested fits against the larger, as `wald_test` reports it.

        The larger must allow the smaller one's trend and transform, and fits by REML must have the
        same trend. Where the smaller fit holds a parameter at its bound, such as a nugget of 0,
        the p-value is too large, by about a factor of 2.
        """
        if (fitted := fitted_in(other)) is None:
            raise InputError(f"other must be another Fit, not {type(other).__name__}.")
        return hypothesis_tests.likelihood_ratio_test(self._fitted, fitted)

    def add_terms(self, terms: TermNames) -> Self:
        """The fit with more terms in its trend, such as ``"x + y"`` or ``["C(soil)"]``."""
        data = self._fitted.data
        return self._with(Terms.of(data).adding(read_terms(terms, data.table.readers)))

    def drop_terms(self, terms: TermNames) -> Self:
        """The fit without some terms of its trend."""
        data = self._fitted.data
        return self._with(Terms.of(data).dropping(read_terms(terms, data.table.readers)))

    def compare_terms(self, scope: TermNames | None = None, *, refit: bool = False) -> pd.DataFrame:
        """What dropping each term, or adding each of `scope`, would do; the rest is as in `step`.

        Returns
        -------
        DataFrame
            ``df``, ``loglik``, ``aic_change``, and the likelihood-ratio ``statistic`` and
            ``p_value``, in rows such as ``"- dist"`` and ``"+ C(soil)"``.
        """
        return hypothesis_tests.compare_terms(self._fitted, scope, check_flag("refit", refit))

    def step(
        self,
        scope: TermNames | None = None,
        direction: str = "both",
        penalty: float = 2,
        *,
        refit: bool = False,
        keep: TermNames | None = None,
        max_steps: int = 1000,
        record: Callable[[Self, float], object] | None = None,
    ) -> Self:
        """Add and drop terms one at a time while −2 loglik + `penalty` · coefficients falls.

        The likelihood is the unrestricted one, and an interaction never lacks its main effects.
        The trend that is left is then fitted as this one was.

        Parameters
        ----------
        scope
            The terms that may be added.
        direction
            ``"both"``, ``"forward"`` or ``"backward"``.
        penalty
            2 for AIC, or log n for BIC.
        refit
            Estimate the model anew for each trend that is tried, instead of holding it.
        keep
            Terms of the trend that are never dropped.
        max_steps
            The most terms that are added or dropped.
        record
            Called as ``record(fit, criterion)`` for this fit, and then after each step. The fit
            is what stopping there would return, so each step takes one fit more. The criterion
            is the sum that the search lowers, which is not that fit's `aic`.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.meuse().geostat.fit("log(zinc) ~ dist", "gaussian", method="ml")
        >>> fit.step("sqrt(dist)", penalty=5).formula
        'log(zinc) ~ sqrt(dist)'
        >>> _ = fit.step("sqrt(dist)", penalty=5, record=lambda each, _: print(each.formula))
        log(zinc) ~ dist
        log(zinc) ~ dist + sqrt(dist)
        log(zinc) ~ sqrt(dist)
        """
        refit = check_flag("refit", refit)
        if record is not None and not callable(record):
            raise InputError(
                f"record must be a function of a fit and its criterion, not {record!r}. "
                "To collect them in a list, pass lambda *each: path.append(each)."
            )
        report = None if record is None else lambda each, cost: record(type(self)(each), cost)
        chosen = hypothesis_tests.step(
            self._fitted, scope, direction, penalty, refit, keep, max_steps, report
        )
        return type(self)(chosen)

    def _with(self, terms: Terms) -> Self:
        return type(self)(hypothesis_tests.with_terms(self._fitted, terms))
