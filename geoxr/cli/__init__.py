"""The ``geoxr`` command: the library's verbs for shell pipelines."""

import click

from geoxr._version import __version__
from geoxr.cli.predicting import fill, krige, simulate
from geoxr.cli.program import Program
from geoxr.cli.validate import validate
from geoxr.cli.variogram import variogram


@click.group(
    cls=Program,
    commands=[krige, variogram, validate, simulate, fill],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="geoxr", message="%(prog)s %(version)s")
def main() -> None:
    """Geostatistics from the shell.

    The exit status is 0, or 2 with a one-line message for bad input.
    """
