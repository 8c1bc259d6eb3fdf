"""Running a method on held-out samples, and listing what came of it."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import GeoxrWarning, InputError, Tally, warn
from geoxr.inputs.observations import Observations
from geoxr.inputs.sources import Table
from geoxr.inputs.transforms import apply_transform
from geoxr.jobs.folds import Folds, Holdout
from geoxr.jobs.measurements import frame_of, read_test_set, response_in
from geoxr.jobs.methods import Candidate
from geoxr.models import Coregionalization
from geoxr.parallel import Progress, check_progress
from geoxr.samples import Samples
from geoxr.validation.methods import Refitted, forecast, hold_out
from geoxr.validation.scoring import Outcome

NO_SPREAD = (
    "{count} predictions have variance 0, as on a sample's own site, so they have no zscore and "
    "are left out of msse, medsse and coverage95."
)


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcome for each variable, and its rows in `table`.

    `trainings` names each set that the method was trained on, in turn.
    """

    candidate: Candidate
    table: Table
    rows: dict[str, IndexArray]
    outcomes: dict[str, Outcome]
    labels: pd.Index | None
    trainings: Sequence[Hashable]

    def refits(self) -> dict[Hashable, Any]:
        """What was estimated anew for each training set."""
        if not isinstance(method := self.candidate.method, Refitted):
            return {}
        return dict(zip(self.trainings, method.estimates, strict=True))

    def frame(self) -> gpd.GeoDataFrame:
        parts = [self._frame(name) for name in self.outcomes]
        return parts[0] if len(parts) == 1 else pd.concat(parts)

    def _frame(self, name: str) -> gpd.GeoDataFrame:
        outcome, names = self.outcomes[name], self.candidate.data.names
        found, report = outcome.forecast, self.candidate.report
        columns: dict[str, Any] = {"variable": name} if len(names) > 1 else {}
        columns |= {"observed": outcome.observed, "prediction": found.prediction}
        columns |= {"variance": found.variance} if found.has_variance else {}
        columns["residual"] = outcome.residual
        columns |= {"zscore": outcome.zscore, "pit": outcome.pit} if found.has_variance else {}
        columns["fold"] = "test" if self.labels is None else self.labels.array[outcome.folds]
        columns |= {f"quantile_{level:g}": found.quantile(level) for level in report.quantiles}
        for limit in report.thresholds[names.index(name)]:
            columns[f"exceedance_{limit:g}"] = 1 - found.at_most(limit)
        return frame_of(self.table, self.rows[name], columns)


def validate(
    candidate: Candidate, holdout: Holdout, progress: Progress, folds: Folds | None = None
) -> Trial:
    """`folds` are given where several candidates share them."""
    check_progress(progress)
    data, tally = candidate.data, Tally()
    if holdout.leave_out == "variable" and not isinstance(candidate.model, Coregionalization):
        raise InputError(
            "leave_out='variable' keeps the other variables at a site, which only cokriging can "
            "use. Pass several formulas with a Coregionalization, or with model='auto'."
        )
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


def _on_folds(
    candidate: Candidate, folds: Folds, leave_out: str, tally: Tally, progress: Progress
) -> Trial:
    data = candidate.data
    # To leave out one variable at a time, each gets folds of its own.
    step = len(folds.labels) if leave_out == "variable" else 0
    labels = [codes + variable * step for variable, codes in enumerate(folds.codes)]
    forecasts = hold_out(candidate.method, data.samples, labels, tally, progress)
    outcomes = {
        name: Outcome(_observed(data, i), forecasts[i], folds.codes[i])
        for i, name in enumerate(data.names)
    }
    rows = {each.name: each.rows for each in data.samples}
    used = list(folds.labels[np.unique(np.concatenate(folds.codes))])
    if step:
        pairs = zip(data.names, folds.codes, strict=True)
        used = [(name, label) for name, codes in pairs for label in folds.labels[np.unique(codes)]]
    return Trial(candidate, data.table, rows, outcomes, folds.labels, used)


def _on_test_set(candidate: Candidate, holdout: Holdout, tally: Tally) -> Trial:
    data, method = candidate.data, candidate.method
    table, tests = read_test_set(holdout.test, data, candidate.error_variance, tally)
    from_data = method.train(data.samples) if holdout.leave_out == "site" else None
    outcomes, rows = {}, {}
    for variable, test in enumerate(tests):
        if len(test):
            trained = from_data or method.train(_with_others(data, tests, variable))
            found = forecast(trained, variable, test, None, tally)
            outcomes[test.name] = Outcome(test.values, found, np.arange(len(test)))
            rows[test.name] = test.rows
    used: list[Hashable] = ["test"] if from_data else [(name, "test") for name in outcomes]
    return Trial(candidate, table, rows, outcomes, None, used)


def _with_others(data: Observations, tests: Sequence[Samples], variable: int) -> list[Samples]:
    """The data, and the test's values of every other variable."""
    if data.table.shapes is not None:
        raise InputError("Test points cannot join data that are areas. Use leave_out='site'.")
    samples = list(data.samples)
    for i, test in enumerate(tests):
        if i != variable:
            more = apply_transform(data.transforms[i], test)
            samples[i] = _joined(samples[i], replace(more, rows=more.rows + len(data.table)))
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


def _observed(data: Observations, variable: int) -> FloatArray:
    """The values in the data's units: the source's own, unless several were averaged."""
    samples, transform = data.samples[variable], data.transforms[variable]
    if transform is None:
        return samples.values
    given = response_in(data.table, data, variable)[samples.rows]
    unchanged = np.isclose(transform.forward(given), samples.values, 1e-13, 0)
    return np.where(unchanged, given, transform.inverse(samples.values))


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
