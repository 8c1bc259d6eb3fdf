"""The verbs that judge predictions and plan surveys."""

from collections.abc import Collection
from typing import Any

import geopandas as gpd
import pandas as pd

from geoxr.accessors.base import Accessor, verb
from geoxr.inputs.data import check_covariates_used
from geoxr.keywords import takes
from geoxr.parallel import Progress
from geoxr.results.cross_validation import CrossValidation
from geoxr.simulation.noise import Seed
from geoxr.validation.folds import Holdout
from geoxr.verbs.arguments import READING
from geoxr.verbs.candidates import VALIDATED, WITHOUT_MEANING, read_candidate
from geoxr.verbs.compare import compare
from geoxr.verbs.plan import next_sites
from geoxr.verbs.validate import validate

_VALIDATED = [name for names in VALIDATED.values() for name in names]


class ValidationVerbs(Accessor):
    @verb
    @takes(*_VALIDATED, refused=WITHOUT_MEANING)
    def cross_validate(
        self,
        formula: Any,
        *,
        folds: Any = "loo",
        clusters: int | None = None,
        seed: Seed = 0,
        test: Any = None,
        leave_out: str = "site",
        refit: bool = False,
        fixed: Collection[str] = (),
        interpolator: str = "kriging",
        progress: Progress = "auto",
        **options: Any,
    ) -> CrossValidation:
        """Predict each sample without its fold, and score the predictions.

        The variance is that of a new measurement, so it includes measurement error.

        Parameters
        ----------
        formula
            As in `krige`.
        folds
            ``"loo"`` leaves out one site at a time; a count makes that many random folds, and
            ``"spatial"`` compact blocks. These keep the samples of a site together. A column's
            name, or a label for each row, gives folds of your own. Data with instants can also
            do without each ``"station"`` (as for ``"loo"``), ``"instant"`` or single ``"reading"``.
        clusters
            The number of spatial blocks; 10 by default.
        seed
            For random and spatial folds: a whole number or a NumPy Generator. None draws new ones
            each time.
        test
            A separate set of samples to predict from all the data, in place of folds.
        leave_out
            In cokriging: ``"site"`` removes all variables, and ``"variable"`` only the one that
            is predicted.
        refit
            Estimate the model and the transform again without each fold. A complete model then
            gives the starting values.
        fixed
            The parameters that `refit` keeps, named as in `fit`.
        interpolator
            ``"kriging"``, ``"idw"``, ``"nearest"``, ``"neighborhood"`` or ``"trend_surface"``.
        progress
            As in `krige`.
        **options
            That verb's own, such as `model`, `neighbors`, `mean`, `covariates`, `transform`,
            `likelihood`, `variance_function`, `quantiles`, `thresholds`, `error_variance` and
            `time`.

        Examples
        --------
        >>> import geoxr
        >>> from geoxr.models import Nugget, Spherical
        >>> model = Nugget(0.05) + Spherical(0.59, 900)
        >>> checked = geoxr.datasets.meuse().geostat.cross_validate("log(zinc)", model=model)
        >>> checked.scores[["rmse", "msse"]].round(2).to_dict()
        {'rmse': 0.39, 'msse': 0.83}
        """
        holdout = Holdout(folds=folds, clusters=clusters, seed=seed, test=test, leave_out=leave_out)
        candidate = read_candidate(self._source, formula, interpolator, refit, fixed, **options)
        if options.get("covariates") is not None:
            check_covariates_used(candidate.data)
        return CrossValidation(validate(candidate, holdout, progress))

    @verb
    @takes(*_VALIDATED, refused=WITHOUT_MEANING)
    def compare(
        self,
        formula: Any,
        candidates: Any,
        *,
        by: str = "rmse",
        folds: Any = "loo",
        clusters: int | None = None,
        seed: Seed = 0,
        test: Any = None,
        leave_out: str = "site",
        progress: Progress = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Rank models and interpolators by their predictions of the same held-out samples.

        Parameters
        ----------
        formula
            As in `krige`. Of several, the first is scored.
        candidates
            A list, or a dict by name. Each is a model, a `Fit`, a family's or an interpolator's
            name, or a dict of `cross_validate`'s options, which may have a `formula` of its own.
        by
            The score to rank by: ``"rmse"``, ``"mae"``, ``"made"``, ``"qne"``, ``"crps"``, or
            if all candidates have a likelihood, ``"log_score"``.
        folds, clusters, seed, test, leave_out, progress
            As in `cross_validate`.
        **options
            Options of `cross_validate`, for every candidate that has a use for them.

        Returns
        -------
        pandas.DataFrame
            A row of scores for each candidate, the best first. ``gap`` is its distance from the
            best, and ``gap_std_error`` that distance's standard error over the folds.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> list(points.geostat.compare("log(zinc)", ["nearest", "idw", "spherical"]).index)
        ['spherical', 'idw', 'nearest']
        """
        holdout = Holdout(folds=folds, clusters=clusters, seed=seed, test=test, leave_out=leave_out)
        return compare(self._source, formula, candidates, holdout, by, options, progress)

    @verb
    @takes(*(name for name in READING if name not in ("time", "likelihood")))
    def next_sites(
        self,
        formula: Any,
        candidates: Any,
        n: int = 1,
        *,
        model: Any = "auto",
        target: Any = None,
        border: Any = None,
        block: Any = None,
        **options: Any,
    ) -> gpd.GeoDataFrame:
        """Choose, one after the other, the n sites that most reduce the mean kriging variance.

        Parameters
        ----------
        formula, model
            As in `krige`. Every sample is a neighbour, and the variance is on the model's scale.
        candidates
            Where a sample could be taken: points, or the cells of a raster.
        n
            How many to choose.
        target
            The points, polygons or raster over which the variance is averaged; by default the
            candidates.
        border
            Candidates and targets outside it do not count.
        block
            As in `krige`, around each target.
        **options
            Those with which `krige` reads its data, such as `mean`, `covariates` and `transform`.
            `error_variance` holds for the new samples too.

        Returns
        -------
        geopandas.GeoDataFrame
            The chosen candidates in order, with the ``mean_variance`` that is left after each,
            and its ``reduction``.

        Examples
        --------
        >>> import geoxr
        >>> points, border = geoxr.datasets.meuse(), geoxr.datasets.meuse_border()
        >>> cells = geoxr.grid(border, 100)
        >>> sites = points.geostat.next_sites("log(zinc)", cells, 5, border=border)
        >>> len(sites), sites["mean_variance"].is_monotonic_decreasing
        (5, True)
        """
        return next_sites(self._arguments(locals()))
