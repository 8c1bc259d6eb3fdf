"""How well predictions matched what was observed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.keywords import takes
from geoxr.plots import validation as plots
from geoxr.validation.scoring import Outcome
from geoxr.verbs.score import read_outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Scores:
    """What `geoxr.scores` returns, and the base of `CrossValidation`."""

    def __init__(self, outcomes: Mapping[str, Outcome]) -> None:
        self._outcomes = outcomes

    @cached_property
    def scores(self) -> Any:
        """A Series by score; for several variables, a DataFrame with a column for each.

        With e = observed − prediction and z = e / √variance, they are ``me`` and ``mede`` (mean
        and median e), ``mae``, ``rmse``, ``made`` and ``qne`` (robust spreads of e), and given a
        variance, ``msse`` and ``medsse`` (mean and median z², ideally 1 and 0.455), ``crps``
        and ``coverage95``. A likelihood adds ``log_score``, the mean of minus the logarithm of each
        observation's probability or density, and for values of 0 and 1, ``brier``.
        """
        return self._by_variable({name: each.scores() for name, each in self._outcomes.items()})

    @cached_property
    def std_errors(self) -> Any:
        """The standard error of each of the `scores`, from its spread over the folds.

        Folds of fewer than about ten rows are pooled first.
        """
        groups = {name: pd.DataFrame(each.group_scores()) for name, each in self._outcomes.items()}
        with np.errstate(invalid="ignore"):  # An infinite CRPS has no standard error.
            return self._by_variable({name: each.sem() for name, each in groups.items()})

    @property
    def pit(self) -> FloatArray:
        """Each observation's level in its predictive distribution; ideally uniform on 0 to 1."""
        return np.concatenate([each.pit for each in self._with_variance("pit").values()])

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """For up to 500 of the observed values, as ``threshold``: the share of observations up
        to it (``empirical``), the mean probability of that (``predicted``), and ``brier``.
        """
        outcomes = self._with_variance("calibration")
        tables = {name: pd.DataFrame(each.calibration()) for name, each in outcomes.items()}
        joined = pd.concat(tables, names=["variable"]).reset_index(0, drop=len(tables) == 1)
        return joined.reset_index(drop=True)

    def plot(
        self,
        kind: str | Sequence[str] | None = None,
        *,
        variable: str | None = None,
        span: float | None = None,
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    ) -> Axes | np.ndarray:
        """Draw diagnostics, and return their axes.

        Parameters
        ----------
        kind
            One or several of ``"scatter"``, ``"residuals"``, ``"histogram"``, ``"qq"``,
            ``"pit"``, ``"coverage"``, ``"calibration"``, ``"brier"`` and, for a cross-validation,
            ``"map"``. By default, a selection.
        variable
            Of several, the one to draw; by default the first.
        span
            Draw a lowess curve in ``"scatter"`` and ``"residuals"``, shaped at each place by this
            share of the dots, such as 2/3.
        ax
            Axes for each kind.
        """
        name = next(iter(self._outcomes)) if variable is None else variable
        check_choice("variable", name, self._outcomes)
        return plots.diagnostics(self._outcomes[name], name, self._places(name), kind, span, ax)

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._summary().to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        table = self._summary().to_html(float_format="{:.4g}".format)
        return f"<p>{self._headline()}</p>{table}"

    def _headline(self) -> str:
        count = sum(int(each.predicted.sum()) for each in self._outcomes.values())
        return f"{type(self).__name__} of {count:,} predictions"

    def _summary(self) -> pd.DataFrame:
        return pd.concat({"score": self.scores, "std_error": self.std_errors}, axis=1)

    def _places(self, variable: str) -> Any:
        return None

    def _by_variable(self, columns: Mapping[str, Any]) -> Any:
        table = pd.DataFrame(columns)
        return table if len(columns) > 1 else table.iloc[:, 0]

    def _with_variance(self, what: str) -> Mapping[str, Outcome]:
        if not all(each.forecast.has_variance for each in self._outcomes.values()):
            raise InputError(
                f"{what} needs a variance, and these predictions have none. Use kriging, or "
                "give geoxr.scores a variance."
            )
        return self._outcomes


@takes()
def scores(observed: Any, prediction: Any, variance: Any = None, *, folds: Any = None) -> Scores:
    """Score any predictions against observations.

    Parameters
    ----------
    observed, prediction
        Arrays of one shape, paired by position. Pairs with a gap, NaN or masked, are left out.
    variance
        That of each prediction's error, which is taken to be normal; or one for all.
    folds
        A label for each pair, for the standard errors. By default the pairs are independent.

    Examples
    --------
    >>> found = scores([3.0, 5.0, 4.0], [3.5, 4.0, 4.0], variance=0.25)
    >>> found.scores[["mae", "msse"]].round(2).to_dict()
    {'mae': 0.5, 'msse': 1.67}
    """
    return Scores({"value": read_outcome(observed, prediction, variance, folds)})
