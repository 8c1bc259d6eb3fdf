"""What every command does before its own work: check, connect, and read INPUT."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geoxr.cli.cluster import computing
from geoxr.cli.flags import READING
from geoxr.cli.likelihoods import censor, join_flags, may_censor
from geoxr.cli.program import shell_messages
from geoxr.cli.reading import read_source
from geoxr.cli.writing import PLOT_SUFFIXES, check_output
from geoxr.errors import InputError
from geoxr.fitting.fitted import fitted_in
from geoxr.inputs.crs import read_crs
from geoxr.inputs.dates import parse_dates
from geoxr.inputs.files.for_formula import censorable_column
from geoxr.inputs.files.options import ReadOptions
from geoxr.kriging.neighbors import Neighbors

# The options whose value may be a column of INPUT.
_COLUMNS = (
    "time",
    "error_variance",
    "folds",
    "groups",
    "declustering",
    "exposure",
    "trials",
    "below",
    "above",
)


@dataclass(frozen=True, eq=False)
class Run:
    """One call of a command.

    Attributes
    ----------
    names
        The formulas, and the other columns that are in use.
    arguments
        The options that were given and are not yet taken, as the library's keywords.
    """

    source: Any
    formula: str | list[str]
    names: list[str]
    reading: ReadOptions
    output: Path | None
    plot: Path | None
    arguments: dict[str, Any]

    def take(self, *names: str) -> dict[str, Any]:
        """Remove those of these options that were given, so that the verb does not get them."""
        return {name: self.arguments.pop(name) for name in names if name in self.arguments}

    def call(self, verb: str, **more: Any) -> Any:
        return getattr(self.source.geostat, verb)(self.formula, **self.arguments, **more)


@contextmanager
def started(options: dict[str, Any], suffixes: Collection[str]) -> Iterator[Run]:
    """Check the options, read INPUT and connect. The output must have one of the `suffixes`."""
    given = {name: value for name, value in options.items() if value is not None}
    quiet, overwrite = given.pop("quiet", False), given.pop("overwrite", False)
    output, plot = given.pop("output", None), given.pop("plot", None)
    check_output(output, suffixes, overwrite)
    check_output(plot, PLOT_SUFFIXES, overwrite)
    cluster = computing(given.pop("workers", None), given.pop("scheduler", None))
    with shell_messages(quiet):
        told = {str(each.name): given.pop(each.name) for each in READING if each.name in given}
        told["crs"] = read_crs(told.get("crs"))
        values, censors = list(given.pop("value", ())), may_censor(options)
        reading = ReadOptions(**told)
        if censors:
            reading = replace(reading, censorable=partial(_is_censorable, tuple(values)))
        columns = [given[name] for name in _COLUMNS if isinstance(given.get(name), str)]
        if fitted := fitted_in(given.get("model")):
            own = fitted.data.reading
            values = fitted.formula_for(values)
            columns += [own.error_variance] if isinstance(own.error_variance, str) else []
            columns += [str(c) for each in fitted.data.likelihoods if each for c in each.columns]
        source, values = read_source(given.pop("source"), values, columns, reading)
    with shell_messages(quiet, crs="--to-crs"), cluster:
        join_flags(given)
        if censors:
            censor(given, source, values)
        arguments = _keywords(given, source, reading) | {"progress": False if quiet else "auto"}
        formula = values if len(values) > 1 else values[0]
        yield Run(source, formula, [*values, *columns], reading, output, plot, arguments)


def _is_censorable(formulas: Collection[str], column: str) -> bool:
    return any(censorable_column(each, [column]) for each in formulas)


def _keywords(given: dict[str, Any], source: Any, reading: ReadOptions) -> dict[str, Any]:
    """Join and convert the options that depend on others."""
    if "to_crs" in given:
        given["crs"] = read_crs(given.pop("to_crs"))
    # The nearest neighbour has a radius of its own.
    joined = () if given.get("interpolator") == "nearest" else ("radius", "min_points")
    if limits := {name: given.pop(name) for name in joined if name in given}:
        count = given.get("neighbors")
        given["neighbors"] = Neighbors(count if isinstance(count, int) else None, **limits)
    if "times" in given:
        given["times"] = _instants(given["times"], source, given.get("time"), reading.dayfirst)
    return given


def _instants(texts: list[str], source: Any, time: str | None, dayfirst: bool | None) -> Any:
    """``--times`` as numbers or dates, like the data's; else as text, for the library to read."""
    names = source.columns if isinstance(source, gpd.GeoDataFrame) else source.variables
    time = time or "time"
    if time in names and source[time].dtype.kind in "iuf":
        try:
            return [float(text) for text in texts]
        except ValueError as error:
            raise InputError(f"times= must be numbers, as {time!r} holds: {error}.") from error
    choose = "Pass --dayfirst or --monthfirst, or write it as 2005-04-30."
    dates = parse_dates(pd.Index(texts), "--times", dayfirst, choose)
    if not dates.hasnans:  # Else a frequency, or a date of another calendar.
        return dates
    return texts if len(texts) > 1 else texts[0]
