"""Running a method on held-out samples, and listing what came of it."""

import itertools
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.errors import GeoxrWarning, InputError, Tally, warn
from geoxr.estimators.base import Conditioned, HeldOut, Prediction, predict_measurements
from geoxr.fitting.fitted import Fitted
from geoxr.inputs.measurements import as_reported, frame_of, read_test_set
from geoxr.inputs.sources import SourceTable
from geoxr.parallel import Progress, check_progress
from geoxr.samples import Samples
from geoxr.validation.folds import Folds, Holdout
from geoxr.validation.forecasts import Forecast
from geoxr.validation.scoring import Outcome
from geoxr.verbs.candidates import Candidate

NO_SPREAD = (
    "{count} predictions have variance 0, as on a sample's own site, so they have no zscore and "
    "are left out of msse, medsse and coverage95."
)


@dataclass(frozen=True, eq=False)
class Validated:
    """The outcome for each variable, and its rows in `table`.

    `refits` has the fit to each training set, by its name, if the candidate is refitted.
    """

    candidate: Candidate
    table: SourceTable
    rows: dict[str, IndexArray]
    outcomes: dict[str, Outcome]
    labels: pd.Index | None
    refits: dict[Hashable, Fitted]

    def frame(self) -> gpd.GeoDataFrame:
        parts = [self._frame(name) for name in self.outcomes]
        return parts[0] if len(parts) == 1 else pd.concat(parts)

    def _frame(self, name: str) -> gpd.GeoDataFrame:
        outcome, names = self.outcomes[name], self.candidate.data.reported
        found, report = outcome.forecast, self.candidate.report
        columns: dict[str, Any] = {"variable": name} if len(names) > 1 else {}
        columns |= {"observed": outcome.observed, "prediction": found.prediction}
        columns |= {"variance": found.variance} if found.has_variance else {}
        columns["residual"] = outcome.residual
        columns |= {"zscore": outcome.zscore, "pit": outcome.pit} if found.has_variance else {}
        columns |= {"log_score": outcome.log_score} if found.observables else {}
        columns |= {"censored": outcome.sides != 0} if np.nansum(outcome.sides**2) else {}
        columns["fold"] = "test" if self.labels is None else self.labels.array[outcome.folds]
        columns |= {
            f"quantile_{level:g}": found.ask("quantile", level) for level in report.quantiles
        }
        for limit in report.thresholds[names.index(name)]:
            columns[f"exceedance_{limit:g}"] = found.ask("exceedance", limit)
        return frame_of(self.table, self.rows[name], columns)


def validate(
    candidate: Candidate, holdout: Holdout, progress: Progress, folds: Folds | None = None
) -> Validated:
    """`folds` are given where several candidates share them."""
    check_progress(progress)
    data, tally = candidate.data, Tally()
    if holdout.leave_out == "variable" and not candidate.estimator.joint:
        raise InputError(
            "leave_out='variable' keeps the other variables at a site, which only cokriging can "
            "use. Pass several formulas with a Coregionalization, or with model='auto'."
        )
    if holdout.leave_out == "variable" and data.composition is not None:
        raise InputError("The other parts give one away, so leave_out='variable' tests nothing.")
    with _one_warning_for_all_folds():
        if holdout.test is not None:
            trial = _on_test_set(candidate, holdout, tally)
        else:
            folds = folds or holdout.assign(data.samples, data.table)
            trial = _on_folds(candidate, folds, holdout.leave_out, tally, progress)
    for name, outcome in trial.outcomes.items():
        if not outcome.predicted.any():
            tally.report()
            raise InputError(
                f"None of the {len(outcome.observed):,} held-out values of {name!r} could be "
                "predicted. Use a wider neighbourhood, a simpler trend or other folds."
            )
        tally[NO_SPREAD] += int((outcome.forecast.variance == 0).sum())
    tally.report()
    return trial


class _Training:
    """Conditions a candidate on some samples. It lists the `fits` that this takes."""

    def __init__(self, candidate: Candidate) -> None:
        self.candidate = candidate
        self.fits: list[Fitted] = []

    def __call__(self, samples: Sequence[Samples]) -> Conditioned:
        candidate, estimator = self.candidate, self.candidate.estimator
        if candidate.refit is not None:
            estimator, fitted = candidate.refit.fit(candidate.data.part(samples))
            self.fits += [fitted.lean()] if fitted else []
        return estimator.condition(samples)

    def by_name(self, names: Sequence[Hashable]) -> dict[Hashable, Fitted]:
        return dict(zip(names, self.fits, strict=True)) if self.fits else {}


def _on_folds(
    candidate: Candidate, folds: Folds, leave_out: str, tally: Tally, progress: Progress
) -> Validated:
    data = candidate.data
    # To leave out one variable at a time, each gets folds of its own.
    step = len(folds.labels) if leave_out == "variable" else 0
    labels = [codes + variable * step for variable, codes in enumerate(folds.codes)]
    train, samples = _Training(candidate), candidate.samples
    held = HeldOut(samples, labels, tally, progress)
    found = held.fold_by_fold(train) if candidate.refit else candidate.estimator.leave_out(held)
    shown = as_reported(samples, data.table, data)
    forecasts = Forecast.gathered(found, list(map(len, shown)))
    # Parts are one more than their log-ratios, which all have the same folds.
    each = zip(shown, forecasts, itertools.cycle(folds.codes))
    outcomes = {own.name: Outcome(own.values, forecast, codes) for own, forecast, codes in each}
    rows = {own.name: own.rows for own in shown}
    used = list(folds.labels[np.unique(np.concatenate(folds.codes))])
    if step:
        pairs = zip(data.names, folds.codes, strict=True)
        used = [(name, label) for name, codes in pairs for label in folds.labels[np.unique(codes)]]
    return Validated(candidate, data.table, rows, outcomes, folds.labels, train.by_name(used))


def _on_test_set(candidate: Candidate, holdout: Holdout, tally: Tally) -> Validated:
    train = _Training(candidate)
    table, tests = read_test_set(holdout.test, candidate.data, tally)
    from_data = train(candidate.samples) if holdout.leave_out == "site" else None
    found: list[Prediction] = []
    for variable, test in enumerate(tests):
        if len(test):
            trained = from_data or train(_with_others(candidate, tests, variable))
            found += predict_measurements(trained, tests, variable, np.arange(len(test)), tally)
    shown = as_reported(tests, table, candidate.data)
    pairs = zip(shown, Forecast.gathered(found, list(map(len, shown))), strict=True)
    outcomes = {s.name: Outcome(s.values, own, np.arange(len(s))) for s, own in pairs if len(s)}
    rows = {each.name: each.rows for each in shown if len(each)}
    used: list[Hashable] = ["test"] if from_data else [(name, "test") for name in outcomes]
    return Validated(candidate, table, rows, outcomes, None, train.by_name(used))


def _with_others(candidate: Candidate, tests: Sequence[Samples], variable: int) -> list[Samples]:
    """The data, and the test's values of every other variable."""
    if (table := candidate.data.table).shapes is not None:
        raise InputError("Test points cannot join data that are areas. Use leave_out='site'.")
    samples = list(candidate.samples)
    for i, test in enumerate(tests):
        if i != variable:
            samples[i] = _joined(samples[i], replace(test, rows=test.rows + len(table)))
    return samples


def _joined(first: Any, second: Any) -> Any:
    """Two `Samples` of one variable as one, array by array."""
    if isinstance(first, np.ndarray):
        return np.concatenate([first, second])
    if not is_dataclass(first) or first is second:
        return first
    names = [field.name for field in fields(first)]
    parts = {name: _joined(getattr(first, name), getattr(second, name)) for name in names}
    return replace(first, **parts)  # type: ignore[type-var]


@contextmanager
def _one_warning_for_all_folds() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeoxrWarning)
        yield
    ours = [str(each.message) for each in caught if each.category is GeoxrWarning]
    for each in caught:
        if each.category is not GeoxrWarning:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if len(ours) > 1:
        warn(f"Training on the folds gave {len(ours):,} warnings. The first: {ours[0]}")
    elif ours:
        warn(ours[0])
