"""Several models or methods, ranked on the same held-out samples."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_choice, listing, warn
from geoxr.inputs.data import check_covariates_used
from geoxr.parallel import Progress
from geoxr.validation.folds import Folds, Holdout
from geoxr.verbs.candidates import HOLDOUT, VALIDATED, Candidate, read_candidate
from geoxr.verbs.validate import Validated, validate

RANKINGS = ("rmse", "mae", "made", "qne", "crps", "log_score")


def compare(
    source: Any,
    formula: Any,
    specs: Any,
    holdout: Holdout,
    by: str,
    shared: Mapping[str, Any],
    progress: Progress,
) -> pd.DataFrame:
    check_choice("by", by, RANKINGS)
    candidates = _read(source, formula, _named(specs), shared)
    if shared.get("covariates") is not None:
        check_covariates_used(*(each.data for each in candidates.values()))
    first = next(iter(candidates.values())).data
    for name, each in candidates.items():
        if each.data.reported[0] != first.reported[0]:
            raise InputError(
                f"{name!r} predicts {each.data.reported[0]!r}, not {first.reported[0]!r}, so their "
                "errors cannot be compared. To model the logs, use transform='log'."
            )
    folds = None
    if holdout.test is None:
        samples = [samples for each in candidates.values() for samples in each.data.samples]
        folds = holdout.assign(samples, first.table)
    trials, start = {}, 0
    cokriged = any(len(each.data.samples) > 1 for each in candidates.values())
    for name, each in candidates.items():
        count = len(each.data.samples)
        own = folds and Folds(folds.codes[start : start + count], folds.labels)
        its_holdout = replace(holdout, leave_out="site") if cokriged and count == 1 else holdout
        trials[name], start = validate(each, its_holdout, progress, own), start + count
    return _ranked(trials, first.reported[0], by)


def _named(specs: Any) -> dict[Hashable, Any]:
    if isinstance(specs, list | tuple):
        names = [spec if isinstance(spec, str) else i for i, spec in enumerate(specs)]
        specs = dict(zip(names, specs, strict=True))
    if not isinstance(specs, Mapping) or not specs:
        raise InputError(
            "candidates must be a list, or a dict by name, of models, interpolators' names or "
            f"dicts of options, as in ['spherical', 'idw'], not {specs!r}."
        )
    return dict(specs)


def _read(
    source: Any, formula: Any, specs: Mapping[Hashable, Any], shared: Mapping[str, Any]
) -> dict[Hashable, Candidate]:
    """Each shared option goes to the candidates that have a use for it."""
    candidates, unused = {}, set(shared)
    for name, spec in specs.items():
        options = _as_options(spec)
        if common := [name for name in HOLDOUT if name in options]:
            raise InputError(f"{listing(common)} is the same for all. Pass it to compare itself.")
        known = VALIDATED[
            check_choice("interpolator", options.get("interpolator", "kriging"), VALIDATED)
        ]
        unused -= set(known)
        inherited = {key: value for key, value in shared.items() if key in known}
        candidates[name] = {"formula": formula} | inherited | options
    if unused:
        raise InputError(f"None of the candidates has a use for {listing(sorted(unused))}.")
    return {name: read_candidate(source, **options) for name, options in candidates.items()}


def _ranked(trials: Mapping[Hashable, Validated], variable: str, by: str) -> pd.DataFrame:
    """Scores on the rows that all have predicted, with each one's distance from the best."""
    if any(variable not in each.rows for each in trials.values()):
        raise InputError(f"The test set has no values of {variable!r}.")
    predicted = [each.rows[variable][each.outcomes[variable].predicted] for each in trials.values()]
    common = functools.reduce(np.intersect1d, predicted)
    if not len(common):
        raise InputError("No row has a prediction from every candidate, so none can be compared.")
    if lost := len(functools.reduce(np.union1d, predicted)) - len(common):
        warn(f"{lost:,} rows lack a prediction from some candidate, and are scored for none.")
    outcomes = [
        each.outcomes[variable].take(np.isin(each.rows[variable], common))
        for each in trials.values()
    ]
    table = pd.DataFrame([each.scores() for each in outcomes], pd.Index(trials, name="candidate"))
    if by not in table or table[by].isna().any():
        need = "likelihood" if by == "log_score" else "variance"
        raise InputError(f"by={by!r} needs a {need} from every candidate. Use 'mae' or 'rmse'.")
    groups = pd.DataFrame([[scores[by] for scores in each.group_scores()] for each in outcomes])
    best = int(table[by].argmin())
    table["gap"] = table[by] - table[by].iloc[best]
    table["gap_std_error"] = (groups - groups.iloc[best]).sem(axis=1).to_numpy()
    return table.sort_values(by, kind="stable")


def _as_options(spec: Any) -> dict[str, Any]:
    """One entry of ``compare``: an interpolator's name, a dict of options, or else a model."""
    if isinstance(spec, str) and spec in VALIDATED:
        return {"interpolator": spec}
    return dict(spec) if isinstance(spec, Mapping) and "format" not in spec else {"model": spec}
