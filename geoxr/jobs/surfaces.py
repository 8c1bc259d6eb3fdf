"""From the arguments of ``trend_surface`` to least-squares fits and their maps."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from geoxr.errors import InputError, check_count, check_flag, listing
from geoxr.inputs.formulas import AXES, each_formula, parse_formula
from geoxr.inputs.observations import Observations, read_observations
from geoxr.inputs.sources import Table
from geoxr.inputs.targets import Where
from geoxr.jobs.instants import counts_at_once, time_column
from geoxr.jobs.kriging import describe_data
from geoxr.kriging.instants import EachInstant
from geoxr.kriging.neighbors import Neighbors, describe, read_neighbors
from geoxr.kriging.report import Report
from geoxr.kriging.surface import SurfaceMapper, surface_of
from geoxr.outputs.predictions import predict
from geoxr.parallel import Progress
from geoxr.samples import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class SurfaceArguments:
    """The keywords of ``trend_surface`` that say how to predict, as the user gave them."""

    degree: int | None = None
    neighbors: Any = "all"
    transform: Any = None
    back_transform: str = "auto"
    quantiles: Any = None
    thresholds: Any = None
    trend_only: bool = False
    time: Any = None
    metric: str = "auto"
    duplicates: str = "auto"

    def read(self, source: Any, formula: Any, where: Where) -> Observations:
        degree = 0 if self.degree is None else check_count("degree", self.degree, 0)
        axes = AXES if self.metric == "3d" else AXES[:2]
        columns = list(source.keys()) if hasattr(source, "keys") else []
        formulas = each_formula(formula, columns)

        def prepare(table: Table) -> Table:
            table = where.covariates(table)
            return _for_polynomial(table, formulas, axes) if degree else table

        terms = " + ".join(polynomial_terms(degree, axes))
        return read_observations(
            source,
            [_with_terms(each, terms, columns) for each in formulas] if degree else formula,
            metric=self.metric,
            duplicates="keep" if self.duplicates == "auto" else self.duplicates,
            transform=self.transform,
            time=time_column(source, self.time, where),
            covariates=prepare,
        )

    def rules(self, data: Observations) -> tuple[Neighbors, ...]:
        """``"auto"`` is all samples, since one surface takes any number of them."""
        return read_neighbors(self.neighbors, data.names, counts_at_once(data), most=math.inf)

    def report(self, data: Observations) -> Report:
        if check_flag("trend_only", self.trend_only) and any(data.transforms):
            raise InputError(
                "trend_only cannot go with transform, since the surface lives on the transformed "
                "scale. Put the transform in the formula, as in 'log(zinc)'."
            )
        if self.back_transform == "permanence":
            raise InputError("back_transform='permanence' is for blocks. Use 'unbiased'.")
        levels = self.quantiles, self.thresholds
        return Report.of(data.names, data.transforms, self.back_transform, *levels)

    def predict(self, data: Observations, where: Where, chunks: Any, progress: Progress) -> Any:
        target, report = where.read(data), self.report(data)
        if target.extended:
            raise InputError(
                "A trend surface is evaluated at points. Pass the areas' centroids, or use krige "
                "for their means."
            )
        rules = self.rules(data)
        build = partial(_mapper, report, rules, self.trend_only)
        attrs = {"interpolator": "trend_surface", **describe_data(data)}
        attrs["neighbors"] = describe(rules, data.names)
        if data.table.clock is None:
            return predict(build(data.samples, None), target, attrs, chunks, progress)
        predictor = EachInstant(data.samples, build, report.layers(joint=False))
        return predict(predictor, target, attrs, chunks, progress)


def polynomial_terms(degree: int, axes: Sequence[str]) -> list[str]:
    """The terms of a polynomial without its constant, as a formula spells them.

    >>> polynomial_terms(2, "xy")
    ['x', 'y', 'I(x^2)', 'I(x*y)', 'I(y^2)']
    """
    terms = list(axes)
    for order in range(2, degree + 1):
        for factors in itertools.combinations_with_replacement(axes, order):
            powers = (axis if n == 1 else f"{axis}^{n}" for axis, n in Counter(factors).items())
            terms.append(f"I({'*'.join(powers)})")
    return terms


def _with_terms(formula: Any, terms: str, columns: Sequence[Any]) -> str:
    """The formula's text with further terms in its trend."""
    text = str(formula)
    if formula in columns and text != text.strip():
        return f"`{text}` ~ {terms}"
    if formula in columns or "~" not in text:
        return f"{text} ~ {terms}"
    return f"{text.removesuffix('1')}{terms}" if text.endswith("~ 1") else f"{text} + {terms}"


def _for_polynomial(table: Table, formulas: Sequence[Any], axes: Sequence[str]) -> Table:
    """The table in which the axes mean the coordinates, and each response has a name of text."""
    readers = {name: read for name, read in table.readers.items() if name not in axes}
    for formula in formulas:
        used = parse_formula(formula, table.readers, table.response).response.names.values()
        if hidden := [name for name in used if name in axes and name in table.readers]:
            raise InputError(
                f"With a degree, {listing(hidden)} is a coordinate, so the column of that name "
                "cannot be the response. Rename the column."
            )
        if formula in readers:
            readers[str(formula)] = readers[formula]
    return replace(table, readers=readers)


def _mapper(
    report: Report, rules: Sequence[Neighbors], trend_only: bool, samples: Sequence[Samples], _: Any
) -> SurfaceMapper:
    return SurfaceMapper(list(map(surface_of, samples, rules)), report, trend_only)
