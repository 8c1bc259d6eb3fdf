"""What ``model=`` says before anything is fitted."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.errors import GeoxrWarning, InputError, listing
from geoxr.models import Coregionalization, Model, SpaceTimeModel, from_dict
from geoxr.models.choices import candidates
from geoxr.models.parameters import is_timed

AnyModel = Model | Coregionalization | SpaceTimeModel


def for_variables(spec: Any, names: Sequence[str]) -> Any:
    """A stored model loaded, and a coregionalization cut and ordered to match the formulas."""
    spec = from_dict(spec) if isinstance(spec, Mapping) else spec
    if not isinstance(spec, Coregionalization) or tuple(spec.variables) == tuple(names):
        return spec
    if not set(names) <= set(spec.variables):
        raise InputError(
            f"The model is a coregionalization of {listing(spec.variables)}, but the responses "
            f"are {listing(names)}. Name its variables as the formulas do."
        )
    if len(names) == 1:
        return spec[names[0]]
    rows = [spec.variables.index(name) for name in names]
    structures = [
        each
        if each.psill is None
        else replace(each, psill=np.array(each.psill)[np.ix_(rows, rows)])
        for each in spec.structures
    ]
    return Coregionalization(names, structures)


def has_measurement_error(spec: Any) -> bool:
    """Whether every model that `spec` stands for can tell samples at one site apart."""
    spec = from_dict(spec) if isinstance(spec, Mapping) else spec
    models: Sequence[AnyModel] = [spec] if isinstance(spec, Coregionalization) else candidates(spec)
    return all(
        any(
            each.family == "measurement_error" and (each.psill is None or np.any(each.psill))
            for each in (model._structures() if is_timed(model) else model.structures)
        )
        for model in models
    )


@contextmanager
def quietly() -> Iterator[None]:
    """For work whose warnings have been given already, or are about a mere starting point."""
    with warnings.catch_warnings(action="ignore", category=GeoxrWarning):
        yield
