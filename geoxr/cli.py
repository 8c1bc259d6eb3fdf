"""The ``geoxr`` command: the library's verbs for shell pipelines."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import click
import geopandas as gpd

import geoxr
from geoxr.errors import GeoxrWarning, InputError, listing
from geoxr.inputs.crs import read_crs
from geoxr.inputs.files.for_formula import read_for_formulas
from geoxr.inputs.files.options import ReadOptions, as_words
from geoxr.metric import METRICS
from geoxr.outputs.drafts import check_destination
from geoxr.outputs.point_files import POINT_SUFFIXES, write_points
from geoxr.parallel import Progress

_RASTER_WRITERS = {".tif": "to_geotiff", ".tiff": "to_geotiff", ".nc": "to_netcdf"}
_DEFAULT_CHUNKS = 256
_PATH = click.Path(path_type=Path)
_EXISTING = click.Path(exists=True, path_type=Path)

# The options for INPUT, under the names that `ReadOptions` has for them.
_READER_OPTIONS: dict[str, tuple[str, str]] = {
    "crs": ("CRS", "The CRS that INPUT is in, such as EPSG:28992, if it does not say."),
    "x": ("COLUMN", "The column of x or longitude, if its name is unusual."),
    "y": ("COLUMN", "The column of y or latitude."),
    "z": ("COLUMN", "The column of heights, for --metric 3d."),
    "wkt": ("COLUMN", "A column of WKT points, instead of --x and --y."),
    "layer": ("NAME", "The layer or sheet, if INPUT has several."),
    "encoding": ("NAME", "The code page, such as cp1252, if INPUT is not in Unicode."),
    "delimiter": ("CHARACTER", "What separates cells (or 'tab'), if it is not found."),
    "decimal": ("[.|,]", "The decimal mark, if the numbers leave it open."),
    "skip_lines": ("COUNT", "Lines at the top to pass over."),
    "missing": ("TEXT", "A value that means no data, such as -9999. Repeatable."),
    "text_columns": ("COLUMN", "A column of labels that look like numbers. Repeatable."),
}
_REPEATABLE = ("missing", "text_columns")
_KRIGE_KEYWORDS = ("model", "resolution", "border", "neighbors", "radius", "mean", "metric")


class _Program(click.Group):
    """Ends with one line, never a traceback or a usage page, when the input is at fault."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        kwargs["standalone_mode"] = False
        try:
            sys.exit(super().main(*args, **kwargs))
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(2)
        except click.UsageError as error:
            _stop(2, f"{error.format_message().rstrip('.')}. See --help.")
        except InputError as error:
            _stop(2, str(error))
        except (OSError, MemoryError) as error:
            _stop(1, str(error) or "Out of memory.")
        except click.Abort:
            _stop(130, "Interrupted.")


def _stop(status: int, message: str) -> NoReturn:
    _say("Error", message)
    sys.exit(status)


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: {' '.join(str(message).splitlines())}", err=True)


@contextmanager
def _shell_messages(keywords: Sequence[str], quiet: bool, **flags: str) -> Iterator[None]:
    """Show warnings as plain lines, and spell ``keyword=`` in messages as the command's flag."""
    flags = {keyword: _flag(keyword) for keyword in keywords} | flags
    pattern = re.compile(rf"(?<![\w(])({'|'.join(flags)})=(?=([^\s,.;]?))")

    def respell(message: object) -> str:
        return pattern.sub(lambda found: flags[found[1]] + " " * len(found[2]), str(message))

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if not quiet:
            _say("Warning", respell(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeoxrWarning)
        for for_programmers in (DeprecationWarning, PendingDeprecationWarning):
            warnings.simplefilter("ignore", for_programmers)
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            raise InputError(respell(error)) from error


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _reader_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, (metavar, text) in reversed(_READER_OPTIONS.items()):
        kind = int if metavar == "COUNT" else str
        multiple = name in _REPEATABLE
        option = click.option(_flag(name), type=kind, metavar=metavar, multiple=multiple, help=text)
        command = option(command)
    return command


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(geoxr.__version__, prog_name="geoxr", message="%(prog)s %(version)s")
def main() -> None:
    """Geostatistics from the shell.

    The exit status is 0, or 2 with a one-line message for bad input.
    """


@main.command(short_help="Krige a file of points to a raster or to other points.")
@click.argument("source", metavar="INPUT", type=_EXISTING)
@click.option(
    "--value",
    required=True,
    metavar="FORMULA",
    help="A column, or a formula such as 'log(zinc) ~ sqrt(dist)'.",
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=_PATH,
    help=f"A raster ({', '.join(_RASTER_WRITERS)}), or points ({', '.join(POINT_SUFFIXES)}).",
)
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@click.option("--resolution", type=float, help="The cell size, in the unit of the grid's CRS.")
@click.option(
    "--to-crs",
    metavar="CRS",
    help="The CRS of the grid or the target's points.  [default: INPUT's]",
)
@click.option("--border", metavar="PATH", help="A file of polygons to stay within, or convex_hull.")
@click.option(
    "--target",
    type=_EXISTING,
    help="A raster whose grid to fill, or a file of points. It holds the trend's covariates.",
)
@click.option(
    "--model",
    default="auto",
    show_default=True,
    metavar="FAMILY|PATH",
    help="A family to fit, such as spherical, or a JSON file of a model.",
)
@click.option(
    "--neighbors",
    default="auto",
    show_default=True,
    metavar="COUNT|all|auto",
    help="How many of the nearest samples each prediction uses.",
)
@click.option("--radius", type=float, help="Use only samples within this distance.")
@click.option(
    "--mean",
    type=float,
    multiple=True,
    help="A known mean, for simple kriging. Repeat it to give each coefficient of a trend.",
)
@click.option(
    "--metric",
    type=click.Choice(["auto", *METRICS]),
    default="auto",
    help="How distance is measured. By default along the ellipsoid for lon/lat, else straight.",
)
@click.option(
    "--duplicates",
    type=click.Choice(["auto", "mean", "keep", "error"]),
    default="auto",
    help="What to do with samples at one site. By default they are averaged, unless the model "
    "has a measurement error.",
)
@click.option(
    "--chunks",
    type=int,
    metavar="CELLS",
    help=f"The edge of the tiles that are computed and written.  [default: {_DEFAULT_CHUNKS}]",
)
@_reader_options
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar and no warnings.")
def krige(
    source: Path, value: str, output: Path, overwrite: bool, quiet: bool, **options: Any
) -> None:
    """Krige the measurements in INPUT, and write the prediction and its variance.

    INPUT is a CSV or other text table, a spreadsheet, or a GIS file of points.

    \b
    Examples:
      geoxr krige wells.csv --value zinc --crs EPSG:28992 --resolution 20 -o zinc.tif
      geoxr krige wells.gpkg --value "log(zinc) ~ dist" --target dist.tif -o zinc.nc
      geoxr krige wells.gpkg --value zinc --target houses.csv -o zinc.csv
    """
    _check_output(output, options["target"], overwrite)
    progress: Progress = False if quiet else "auto"
    with _shell_messages(list(_READER_OPTIONS), quiet):
        reading = _read_options({name: options.pop(name) for name in _READER_OPTIONS})
        points = read_for_formulas([value], source, reading)
    with _shell_messages([*_KRIGE_KEYWORDS, "duplicates", "chunks"], quiet, crs="--to-crs"):
        arguments = _krige_arguments(**options, progress=progress)
        if output.suffix.lower() in POINT_SUFFIXES:
            _krige_to_points(points, value, output, reading, **arguments)
        else:
            if arguments["chunks"] is None:
                arguments["chunks"] = _DEFAULT_CHUNKS
            raster = points.geostat.krige(value, **arguments)
            write = getattr(raster.geostat, _RASTER_WRITERS[output.suffix.lower()])
            write(output, progress=progress)


def _check_output(output: Path, target: Path | None, overwrite: bool) -> None:
    suffix = output.suffix.lower()
    if suffix not in (formats := [*_RASTER_WRITERS, *POINT_SUFFIXES]):
        raise InputError(f"The format of '{output}' is not known. End it in {listing(formats)}.")
    if check_destination(output).exists() and not overwrite:
        raise InputError(f"'{output}' exists. Pass --overwrite to replace it.")
    kind = None if target is None else target.suffix.lower()
    if suffix in POINT_SUFFIXES and (kind is None or kind in _RASTER_WRITERS):
        raise InputError(
            f"The result is a raster, which a {suffix} file cannot hold. Write a .tif or .nc "
            "file, or give a file of points as --target."
        )
    if suffix in _RASTER_WRITERS and kind in POINT_SUFFIXES:
        raise InputError(
            f"The result at the points of '{target}' is no raster. End the output in one of "
            f"{listing(POINT_SUFFIXES)}."
        )


def _read_options(given: dict[str, Any]) -> ReadOptions:
    given |= {name: as_words(given[name] or None) for name in _REPEATABLE}
    given["crs"] = read_crs(given["crs"])
    if given["delimiter"] == "tab":
        given["delimiter"] = "\t"
    return ReadOptions(**given)


def _krige_arguments(
    model: str,
    neighbors: str,
    radius: float | None,
    mean: tuple[float, ...],
    to_crs: str | None,
    **same: Any,
) -> dict[str, Any]:
    """The options as `krige` takes them."""
    return same | {
        "model": _read_model(model),
        "neighbors": _read_neighbors(neighbors, radius),
        "mean": mean[0] if len(mean) == 1 else mean or None,
        "crs": read_crs(to_crs),
    }


def _read_model(model: str) -> Any:
    path = Path(model)
    if model == path.stem:
        return model
    try:
        return geoxr.models.from_json(path.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"--model {model!r} cannot be read ({error}). Give a family or a JSON file in UTF-8."
        ) from error


def _read_neighbors(neighbors: str, radius: float | None) -> Any:
    if neighbors in ("all", "auto"):
        return neighbors if radius is None else geoxr.Neighbors(radius=radius)
    if not neighbors.isdecimal() or not int(neighbors):
        raise InputError(f"--neighbors must be a count above 0, all or auto, not {neighbors!r}.")
    return geoxr.Neighbors(int(neighbors), radius=radius)


def _krige_to_points(
    points: gpd.GeoDataFrame,
    formula: str,
    output: Path,
    reading: ReadOptions,
    *,
    target: Path,
    crs: Any,
    chunks: int | None,
    **arguments: Any,
) -> None:
    if chunks is not None:
        raise InputError("--chunks tiles a raster, but the target is a file of points. Omit it.")
    sites = _read_target(formula, target, replace(reading, crs=crs))
    result = points.geostat.krige(formula, sites, **arguments)
    own = sites.drop(columns=[*result], errors="ignore")
    write_points(gpd.GeoDataFrame(own.join(result), geometry=result.geometry.name), output)


def _read_target(formula: str, path: Path, like_input: ReadOptions) -> gpd.GeoDataFrame:
    """A target may be laid out as INPUT is, or in a way that needs no options."""
    with suppress(InputError):
        return read_for_formulas([formula], path, replace(like_input, layer=None, skip_lines=None))
    try:
        return read_for_formulas([formula], path, ReadOptions(crs=like_input.crs))
    except InputError as error:
        raise InputError(f"--target '{path}': {error}") from error
