"""The ``validate`` command."""

from functools import partial
from typing import Any

import click
import pandas as pd

from geoxr.cli import kinds, options
from geoxr.cli.program import Command
from geoxr.cli.reading import read_places
from geoxr.cli.run import started
from geoxr.cli.writing import as_json, drawn, write_figure, write_text
from geoxr.outputs.point_files import POINT_SUFFIXES, write_points

_folds = partial(kinds.Option, "What is left out")

# fmt: off
_OWN = [
    _folds("--folds", "COUNT|NAME", "loo, a count, spatial, or a column of labels; with --time "
           "also station, instant or reading.  [default: loo]", kinds.count_or_word),
    _folds("--clusters", int, "The number of spatial folds.  [default: 10]"),
    _folds("--seed", int, "For random and spatial folds.  [default: 0]"),
    _folds("--test", kinds.EXISTING, "A file of other samples to predict, in place of folds."),
    _folds("--leave-out", ["site", "variable"], "In cokriging, all variables at a site or one."),
    options.model("--interpolator", ["kriging", "idw", "nearest", "trend_surface"],
                  "[default: kriging]"),
    options.model("--power", float, "The power of idw.  [default: 2]"),
    options.model("--refit", bool, "Fit the model again without each fold."),
    *options.KRIGING,
    options.output("-o --output", kinds.PATH, "The scores and the model (.json), or each sample's "
                   f"prediction ({', '.join(POINT_SUFFIXES)})."),
]
# fmt: on


@click.command(
    cls=Command,
    short_help="Score predictions of samples that are left out.",
    params=[
        *options.DATA,
        *_OWN,
        options.JSON,
        *options.DISTRIBUTION,
        *options.FILES,
        *options.RUNNING,
        *options.READING,
    ],
)
def validate(**given: Any) -> None:
    """Predict each sample of INPUT without its fold, and print the scores.

    \b
    Examples:
      geoxr validate wells.csv --value "log(zinc)" --model spherical --plot checks.png
      geoxr validate wells.csv --value zinc --folds spatial --json
      geoxr validate air.csv --value pm10 --time date --folds station -o residuals.csv
    """
    with started(given, (".json", *POINT_SUFFIXES)) as run:
        wants_json = run.take("as_json")
        if test := run.arguments.get("test"):
            run.arguments["test"] = read_places("--test", test, run.names, run.reading)
        checked = run.call("cross_validate")
        figure = run.plot and drawn(checked.plot)
        report = as_json(
            count=int(checked.table["prediction"].count()),
            scores=_by_variable(checked.scores),
            std_errors=_by_variable(checked.std_errors),
            model=checked.model and checked.model.to_dict(),
        )
        saves_scores = run.output is not None and run.output.suffix.lower() == ".json"
        if run.output is not None and saves_scores:
            write_text(report, run.output)
        elif run.output is not None:
            write_points(checked.table, run.output)
        if run.plot is not None:
            write_figure(figure, run.plot)
        if wants_json or not saves_scores:
            click.echo(report if wants_json else repr(checked))


def _by_variable(scores: pd.Series | pd.DataFrame) -> Any:
    return dict(scores.items()) if isinstance(scores, pd.DataFrame) else scores
