"""The verbs that need no model."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from geoxr.errors import InputError, check_count, listing
from geoxr.estimators.interpolator import Interpolator
from geoxr.estimators.inverse_distance import InverseDistance, Nearest
from geoxr.estimators.statistics import Neighborhood
from geoxr.estimators.surfaces import Regression
from geoxr.inputs.classes import ClassReader, name_classes
from geoxr.inputs.data import Data, Prepare
from geoxr.inputs.formulas import AXES, each_formula, parse_formula
from geoxr.inputs.sources import SourceTable
from geoxr.outputs.predictions import predict
from geoxr.verbs.arguments import READING, Arguments, attrs_of

INTERPOLATORS: dict[str, type[Interpolator]] = {
    each.name: each for each in (InverseDistance, Nearest, Neighborhood, Regression)
}


def keywords_of(kind: type[Interpolator]) -> list[str]:
    """Those that say how it reads and predicts."""
    shared = {each.name for each in fields(Interpolator)}
    reading = ["transform", "covariates"] if kind.takes_trend else []
    own = [each.name for each in fields(kind) if each.name not in shared]
    return [*own, *reading, "time", "metric", "duplicates"]


def interpolator_call(
    name: str, source: Any, formula: Any, options: Mapping[str, Any]
) -> tuple[Interpolator, Arguments]:
    kind = INTERPOLATORS[name]
    own = {key: options[key] for key in keywords_of(kind) if key in options and key not in READING}
    rest = {key: value for key, value in options.items() if key not in own}
    if isinstance(rest.get("transform"), str) and rest["transform"] == "ilr":
        raise InputError(f"transform='ilr' is for kriging and simulation, not for {name}.")
    return kind(**own), Arguments.of(source, formula, rest)


def read_for(asked: Interpolator, arguments: Arguments) -> tuple[Data, Mapping[str, list[Any]]]:
    """The data, and the classes of each response that has them."""
    reader = ClassReader(arguments.formula)
    prepare: list[Prepare] = [reader]
    if (degree := getattr(asked, "degree", None)) is not None and check_count("degree", degree, 0):
        axes = AXES if arguments.reading.metric == "3d" else AXES[:2]
        columns = list(arguments.source.keys()) if hasattr(arguments.source, "keys") else []
        formulas, terms = each_formula(arguments.formula, columns), polynomial_terms(degree, axes)
        longer = [_with_terms(each, " + ".join(terms), columns) for each in formulas]
        arguments = replace(arguments, formula=longer)
        prepare.append(partial(_for_polynomial, formulas=formulas, axes=axes))
    reading = arguments.reading.keeping_duplicates(asked.keeps_duplicates)
    data = replace(arguments, reading=reading).read_as_asked(*prepare)
    if reader.classes and reading.duplicates == "mean":
        raise InputError("duplicates='mean' cannot average classes. Use 'keep' or 'error'.")
    return data, reader.classes


def interpolate(asked: Interpolator, arguments: Arguments) -> Any:
    data, classes = (arguments.data, {}) if arguments.data else read_for(asked, arguments)
    estimator, report = asked.fit(data)[0], asked.report(data.names)
    targets = arguments.targets(data)
    layers = asked.class_layers(classes, targets.extended)
    attrs = {"interpolator": asked.name, **attrs_of(data, estimator)}
    if isinstance(asked, InverseDistance):
        attrs["power"] = f"{asked.power:g}"
    result = predict(report.mapper(estimator, data.measured), targets, attrs, *arguments.running)
    for name, prefix in zip(data.names, report.prefixes, strict=True):
        for layer in layers if name in classes else ():
            name_classes(result, prefix + layer, classes[name])
    return result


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


def _for_polynomial(
    table: SourceTable, formulas: Sequence[Any], axes: Sequence[str]
) -> SourceTable:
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
