"""The ``variogram`` command."""

from typing import Any

import click
import pandas as pd

from geoxr.accessors import PointAccessor
from geoxr.cli import flags, kinds
from geoxr.cli.program import Command
from geoxr.cli.run import started
from geoxr.cli.writing import as_json, drawn, write_figure, write_text
from geoxr.errors import InputError
from geoxr.fitting.least_squares.losses import WEIGHTS
from geoxr.outputs.point_files import write_table

# fmt: off
_OWN = [
    flags.model("--model", "FAMILY|PATH", "Fit this: auto, a family, several with commas "
                  "between, or a JSON file of starting values.", kinds.model),
    flags.model("--weights", [*WEIGHTS], "How the fit weighs the bins."),
    flags.model("--fixed", "NAMES", "Parameters that keep their starting values, such as nugget.",
                  kinds.listed, multiple=True),
    flags.output("-o --output", kinds.PATH, "The bins (.csv), or the fitted model (.json)."),
]
# fmt: on


@click.command(
    cls=Command,
    short_help="Estimate a variogram, and fit a model to it.",
    params=[
        *flags.INPUT,
        *flags.of_verb(PointAccessor.variogram),
        *_OWN,
        flags.JSON,
        *flags.FILES,
        *flags.RUNNING,
        *flags.READING,
    ],
)
def variogram(**given: Any) -> None:
    """Estimate the variogram of INPUT, and fit a model on request.

    Without -o, the bins and the model are printed. A .json output holds the model, as --model
    takes it in the other commands.

    \b
    Examples:
      geoxr variogram wells.csv --value "log(zinc)" --model spherical --plot variogram.png
      geoxr variogram wells.csv --value zinc --directions 0,45,90,135 -o bins.csv
      geoxr variogram air.csv --value pm10 --time date --model separable -o model.json
    """
    with started(given, (".csv", ".json")) as run:
        fitting, wants_json = run.take("model", "weights", "fixed"), run.take("as_json")
        saves_model = run.output is not None and run.output.suffix.lower() == ".json"
        if fitting and "model" not in fitting and not saves_model:
            raise InputError(f"--{min(fitting)} is for a fit. Name what to fit with --model.")
        estimate = run.call("variogram")
        model = estimate.fit(**fitting) if fitting or saves_model else None
        figure = run.plot and drawn(lambda: estimate.plot(model))
        table = _in_days(estimate.table)
        if run.output is not None and model is not None and saves_model:
            write_text(model.to_json(), run.output)
        elif run.output is not None:
            write_table(table, run.output)
        if run.plot is not None:
            write_figure(figure, run.plot)
        if wants_json:
            click.echo(as_json(table=table, model=model and model.to_dict()))
        else:
            # What no file holds is printed.
            shown = [table.to_string(index=False)] if run.output is None else []
            shown += [repr(model)] if model is not None and not saves_model else []
            click.echo("\n\n".join(shown), nl=bool(shown))


def _in_days(table: pd.DataFrame) -> pd.DataFrame:
    lags = table.select_dtypes("timedelta")
    return table.assign(**{name: lags[name] / pd.Timedelta(days=1) for name in lags})
