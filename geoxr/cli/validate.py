"""The ``validate`` command."""

from typing import Any

import click
import pandas as pd

from geoxr.accessors import PointAccessor
from geoxr.cli import flags, kinds
from geoxr.cli.program import Command
from geoxr.cli.reading import read_places
from geoxr.cli.run import started
from geoxr.cli.writing import as_json, drawn, write_figure, write_text
from geoxr.outputs.point_files import POINT_SUFFIXES, write_points

_OUTPUT = flags.output(
    "-o --output",
    kinds.PATH,
    f"The scores and the model (.json), or each sample's prediction ({', '.join(POINT_SUFFIXES)}).",
)


@click.command(
    cls=Command,
    short_help="Score predictions of samples that are left out.",
    params=[
        *flags.INPUT,
        *flags.of_verb(PointAccessor.cross_validate),
        _OUTPUT,
        flags.JSON,
        *flags.FILES,
        *flags.RUNNING,
        *flags.READING,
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
