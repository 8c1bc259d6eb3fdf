"""Running the command in the tests."""

from pathlib import Path

from click.testing import CliRunner

from geoxr.cli import main
from geoxr.models import Nugget, Spherical

MODEL = Nugget(psill=25_000) + Spherical(psill=135_000, range=830)
WELLS = "wells.csv --crs EPSG:28992"
ZINC = f"{WELLS} --value zinc --model model.json"
AIR = "air.csv --crs EPSG:32632 --dayfirst --value pm10 --time date"


def run(arguments, *more):
    return CliRunner().invoke(main, [*arguments.split(), *more], catch_exceptions=False)


def succeed(arguments, *more):
    """What the command prints."""
    result = run(arguments, *more)
    assert (result.exit_code, result.stderr) == (0, ""), result.stderr
    return result.stdout


def refusal(arguments):
    """The one line with which the command refuses, having written nothing."""
    before = set(Path().iterdir())
    result = run(arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert set(Path().iterdir()) == before
    return result.stderr
