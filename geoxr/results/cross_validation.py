"""Predictions of held-out samples."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

from geoxr.errors import warn
from geoxr.fitting.fitted import Fitted
from geoxr.inputs.measurements import frame_of
from geoxr.results.scores import Scores
from geoxr.verbs.validate import Validated


class CrossValidation(Scores):
    """What ``.geostat.cross_validate`` returns: a `table`, and all that `Scores` has.

    Attributes
    ----------
    table
        A GeoDataFrame with a row for each held-out sample: ``observed``, ``prediction``,
        ``variance``, ``residual`` (observed − prediction), ``zscore``, ``pit`` and ``fold``.
        Several variables follow each other, named in ``variable``.
    model
        Kriging's model, from all the data; None for other interpolators.
    models
        With ``refit=True``, the model that was fitted without each fold, by the fold's label; by
        variable and label under ``leave_out="variable"``. Otherwise the dict is empty.
    """

    def __init__(self, trial: Validated, as_fit: Callable[[Fitted], Any] | None = None) -> None:
        super().__init__(trial.outcomes)
        self.table = trial.frame()
        if (clock := trial.table.clock) is not None:
            self.table.attrs["time_column"] = str(clock.name)
        self.model = trial.candidate.fitted and trial.candidate.fitted.model
        self.models = {label: each.model for label, each in trial.refits.items()}
        self._trial, self._as_fit = trial if as_fit else replace(trial, refits={}), as_fit

    @cached_property
    def fits(self) -> dict[Hashable, Any]:
        """From ``Fit.cross_validate(refit=True)``: the whole `Fit` behind each of the `models`.

        Examples
        --------
        >>> import geoxr
        >>> fit = geoxr.datasets.topo().geostat.fit("elevation ~ y", "gaussian", method="ml")
        >>> fits = fit.cross_validate(folds=4, refit=True).fits
        >>> list(fits), len(fits[0].residuals)
        ([0, 1, 2, 3], 39)
        """
        if self._as_fit is None:
            return {}
        refits = self._trial.refits
        whole = {label: self._as_fit(each) for label, each in refits.items() if _is_whole(each)}
        if lacking := len(refits) - len(whole):
            warn(
                f"{lacking:,} folds are in models but not in fits: the other samples cannot "
                "estimate all of the trend, as when they lack a class."
            )
        return whole

    def _places(self, variable: str) -> Any:
        return frame_of(self._trial.table, self._trial.rows[variable], {}).geometry


def _is_whole(fitted: Fitted) -> bool:
    pairs = zip(fitted.data.samples, fitted.data.terms, strict=True)
    return all(each.sites.trend.shape[1] == len(terms) for each, terms in pairs)
