"""The arguments that say what is held out."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, check_choice, check_count, listing
from geoxr.inputs.sources import Table
from geoxr.samples import Samples
from geoxr.simulation.noise import read_seed
from geoxr.validation import folds as automatic

_CLUSTERS = 10
_IN_TIME = {
    "station": automatic.by_site,
    "instant": automatic.by_instant,
    "reading": automatic.by_reading,
}


@dataclass(frozen=True, eq=False)
class Folds:
    """For each set of samples, each one's fold as a position among the `labels`."""

    codes: Sequence[IndexArray]
    labels: pd.Index


@dataclass(frozen=True, eq=False, kw_only=True)
class Holdout:
    """The keywords of ``cross_validate`` about the folds, as the user gave them."""

    folds: Any = "loo"
    clusters: int | None = None
    seed: Any = 0
    test: Any = None
    leave_out: str = "site"

    def __post_init__(self) -> None:
        check_choice("leave_out", self.leave_out, ("site", "variable"))
        object.__setattr__(self, "seed", read_seed(self.seed))
        if self.clusters is not None and not self._is("spatial"):
            raise InputError("clusters is the number of blocks of folds='spatial'. Pass both.")
        if self.test is not None and not self._is("loo"):
            raise InputError("test is predicted from all the data, so leave out folds.")

    def assign(self, samples: Sequence[Samples], table: Table) -> Folds:
        if self._is("loo"):
            codes = automatic.by_site(samples)
        elif any(map(self._is, _IN_TIME)) and self.folds not in table.readers:
            codes = _IN_TIME[self.folds](samples)
        elif self._is("spatial"):
            count = _CLUSTERS if self.clusters is None else self.clusters
            codes = automatic.in_clusters(samples, check_count("clusters", count, 2), self.seed)
        elif isinstance(self.folds, numbers.Number):
            codes = automatic.at_random(samples, check_count("folds", self.folds, 2), self.seed)
        else:
            return _checked(self._given(samples, table), samples)
        return _checked(Folds(codes, pd.RangeIndex(np.concatenate(codes).max() + 1)), samples)

    def _is(self, name: str) -> bool:
        return isinstance(self.folds, str) and self.folds == name

    def _given(self, samples: Sequence[Samples], table: Table) -> Folds:
        given = self.folds
        if isinstance(given, Hashable) and given in table.readers:
            given = table.readers[given]()
        elif isinstance(given, pd.Series) and not given.index.equals(table.index):
            raise InputError(
                "folds is a Series whose index differs from the data's. Reindex it, or pass its "
                "values in the rows' order."
            )
        if np.ndim(given) != 1 or len(given) != len(table):
            found = f"{np.size(given):,} labels" if np.ndim(given) else repr(given)
            raise InputError(
                f"folds must be 'loo', 'spatial', {listing(_IN_TIME)}, a count, a column "
                f"({listing(table.readers)}) or a label for each of the {len(table):,} rows, "
                f"not {found}."
            )
        codes, labels = pd.factorize(pd.Series(given))
        return Folds([codes[each.rows] for each in samples], labels)


def _checked(folds: Folds, samples: Sequence[Samples]) -> Folds:
    for codes, each in zip(folds.codes, samples, strict=True):
        if missing := int((codes < 0).sum()):
            raise InputError(f"{missing:,} rows have no label in folds. Give one, or drop them.")
        if codes.min() == codes.max():
            raise InputError(
                f"All {len(each):,} samples of {each.name!r} are in one fold, which leaves none "
                "to predict them from. Use other folds."
            )
    return folds
