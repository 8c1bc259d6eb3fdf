"""Reading a file of points, whatever its format."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geoxr.errors import InputError, warn
from geoxr.inputs.crs import read_crs
from geoxr.inputs.files.angles import DEGREE_SIGN, with_whole_angles
from geoxr.inputs.files.archives import inner_suffix
from geoxr.inputs.files.cells import hemispheres_of, parse_cells
from geoxr.inputs.files.date_columns import with_dates
from geoxr.inputs.files.geometries import locate
from geoxr.inputs.files.labels import with_one_spelling
from geoxr.inputs.files.layout import tabulate
from geoxr.inputs.files.names import are_degrees, find_column, numbered, position_columns
from geoxr.inputs.files.non_detects import flagged_limits, limit_marks, uncensored
from geoxr.inputs.files.numbers import as_cells
from geoxr.inputs.files.options import ReadOptions, as_words
from geoxr.inputs.files.sentinels import mask_sentinels
from geoxr.inputs.files.sheets import read_sheet
from geoxr.inputs.files.text import read_text
from geoxr.inputs.files.vectors import read_arrow, read_layer
from geoxr.keywords import takes

_TEXT = ("", ".csv", ".tsv", ".psv", ".txt", ".dat", ".xyz", ".prn", ".rdb")
_GEO_EAS = (".gslib", ".geoeas", ".eas", ".out")
_SHEETS = (".xlsx", ".xlsm", ".ods")
_ARROW = (".parquet", ".geoparquet", ".feather", ".arrow")


@takes()
def read_points(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    wkt: str | None = None,
    crs: Any = None,
    layer: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_lines: int | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    text_columns: str | Iterable[str] | None = None,
    dayfirst: bool | None = None,
    censored: str | None = None,
    swap_xy: bool | None = None,
) -> gpd.GeoDataFrame:
    """Read points from a text table, a GSLIB file, a spreadsheet or any file that GeoPandas reads.

    The delimiter, the decimal mark, the header line and the coordinate columns are found from
    the file. Where it could be read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path
        A local file. Its suffix tells its format.
    x, y
        The columns of coordinates, unless they have usual names such as ``x``, ``easting``,
        ``lon`` or ``longitude``. Without a header they are ``column_1``, ``column_2``, ...
    z
        A column to use as the points' heights. By default every other column stays a column.
    wkt
        A column of WKT points, unless it is called ``wkt``, ``geom`` or ``geometry``.
    crs
        The CRS that the coordinates are in; this does not reproject. By default it is the file's
        own, or EPSG:4326 for columns named as longitude and latitude.
    layer
        The layer or sheet, if there are several.
    encoding
        The code page, such as ``"cp1252"``, of a file that is not in Unicode.
    delimiter
        The character between cells. A space stands for any run of spaces and tabs.
    decimal
        The decimal mark: ``"."`` or ``","``.
    skip_lines
        How many lines at the top to pass over.
    missing
        Values that mean "no data" besides the usual spellings, such as ``-9999``, or
        ``"wind:999"`` for one column. Any other number that looks like such a code is refused;
        ``"depth:"`` accepts them in that column, and ``""`` in all.
    text_columns
        Columns to keep as they are written, although they look like numbers or dates, or spell
        one class in several ways.
    dayfirst
        Whether ``01/02/2024`` is in February, if no other date in its column shows that.
    censored
        What stands for a value such as ``<0.5``, ``ND (0.5)`` or ``0.5 U``: ``"half"`` the limit,
        the ``"limit"``, ``"zero"``, or ``"missing"``, which biases a map upwards. ``"keep"``
        gives the limit and marks it in a column such as ``tce_below`` or ``tce_above``, for
        `geoxr.Censored`.
    swap_xy
        True if the file has latitudes (or northings) where x belongs. False accepts coordinates
        that look so.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each of the file's, without the coordinate columns. A row that lacks a
        coordinate has no geometry.

    Raises
    ------
    InputError
        If the file is missing, damaged or ambiguous, or `crs` contradicts its own.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wells.csv")
    ...     _ = path.write_text("Survey of May\\n\\nLon;Lat;zinc\\n5,7;51;10,5\\n5,8;51;n/a\\n")
    ...     wells = read_points(path)
    >>> wells
       zinc        geometry
    0  10.5  POINT (5.7 51)
    1   NaN  POINT (5.8 51)
    >>> wells.crs.to_epsg()
    4326
    """
    options = ReadOptions(
        x=x,
        y=y,
        z=z,
        wkt=wkt,
        crs=read_crs(crs),
        layer=layer,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        skip_lines=skip_lines,
        missing=as_words(missing),
        text_columns=as_words(text_columns),
        dayfirst=dayfirst,
        censored=censored,
        swap_xy=swap_xy,
    )
    return read_file(path, options)


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> gpd.GeoDataFrame:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"There is no file '{path}'. Check its name and folder.")
    try:
        table, options = _read_table(file, options)
    except OSError as error:
        raise InputError(f"'{path}' cannot be read: {error.strerror or error}.") from error
    position = _position(table, options)
    table = mask_sentinels(table, position, options)
    table = with_one_spelling(with_dates(table, options), options)
    return locate(table, position, options)


def _read_table(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """The table, and the options with what it shows of its coordinates."""
    suffix = inner_suffix(path)
    delimiter, inferred = None, False
    if suffix in _SHEETS:
        options.refuse(["encoding", "delimiter"], path)
        rows = read_sheet(path, options)
    elif suffix in _ARROW:
        options.refuse(["layer", "encoding", "delimiter", "skip_lines"], path)
        return _with_numbers(read_arrow(path).rename(columns=str), path, options)
    elif suffix in _TEXT + _GEO_EAS and not path.is_dir():
        options.refuse(["layer"], path)
        rows, delimiter, inferred = read_text(path, options)
    else:
        options.refuse(["delimiter", "skip_lines"], path)
        return _with_numbers(read_layer(path, options), path, options)
    table = tabulate(rows, options)
    if suffix == ".xyz" and tuple(table) == numbered(3) and not (options.x or options.wkt):
        options = replace(options, x=table.columns[0], y=table.columns[1])
    table, coordinates, options = _with_axes(table, options)
    flags = flagged_limits(table, coordinates, options)
    parsed = parse_cells(table, coordinates, flags, delimiter, options)
    if inferred:
        _warn_of_inferred_letters(table, options)
    return parsed, options


def _with_axes(
    table: pd.DataFrame, options: ReadOptions
) -> tuple[pd.DataFrame, list[str], ReadOptions]:
    """Settle the columns of coordinates, and whether they are degrees."""
    position = _position(table, options)
    heights = [] if options.z is None else [find_column(options.z, [*table], "z")]
    if len(position) != 2:
        return table, heights, options
    x, y = position
    signed = all(as_cells(table[name][:100]).str.contains(DEGREE_SIGN).any() for name in position)
    implied = read_crs(4326) if signed or are_degrees(x, y) else None
    options = replace(options, x=x, y=y, crs=options.crs or implied)
    for name, hemispheres in hemispheres_of(options).items():
        table = with_whole_angles(table, name, hemispheres)
    return table, [*position, *heights], options


def _with_numbers(
    table: pd.DataFrame, path: Path, options: ReadOptions
) -> tuple[pd.DataFrame, ReadOptions]:
    """Read the measurements that a file with types stores as text. Other text may be labels."""
    table, coordinates, options = _with_axes(table.set_axis(range(1, len(table) + 1)), options)
    flags = flagged_limits(table, coordinates, options)
    texts = [
        name
        for name in table
        if options.measured(name) or name in coordinates or name in flags
        if pd.api.types.infer_dtype(table[name]) == "string"
    ]
    if not texts:
        options.refuse(["decimal"] if flags else ["decimal", "censored"], path)
    for name in [name for name in flags if name not in texts]:
        table[name] = uncensored(table[name].astype(float), flags[name], options)
        table = table.assign(**limit_marks(name, flags[name], table, options))
    cells = pd.DataFrame({name: as_cells(table[name]) for name in texts})
    labels = tuple(name for name in options.text_columns or () if name in texts)
    # Programs write the coordinates of such files, with a decimal point.
    delimiter = ";" if {*texts} - {*coordinates} else None
    parsed = parse_cells(
        cells, coordinates, flags, delimiter, replace(options, text_columns=labels)
    )
    return table.assign(**parsed), options


def _warn_of_inferred_letters(table: pd.DataFrame, options: ReadOptions) -> None:
    needed = filter(options.needed, table)
    cells = [cell for name in needed for cell in (name, *table[name]) if not cell.isascii()]
    if cells:
        warn(
            f"The file is not in UTF-8, so its code page was told from its letters, in "
            f"{len(cells):,} cells such as {cells[0]!r}. If that reads wrong, name it in encoding=."
        )


def _position(table: pd.DataFrame, options: ReadOptions) -> list[str]:
    if isinstance(table, gpd.GeoDataFrame) and options.x is None and options.wkt is None:
        return [table.geometry.name]
    return position_columns([*table], options)
