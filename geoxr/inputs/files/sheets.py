"""The rows of a spreadsheet as text, so that titles can be told from the table."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyogrio.errors import DataSourceError

from geoxr.inputs.files.archives import DAMAGE
from geoxr.inputs.files.layout import LINES_TO_SEARCH, Row, header_position, holds_data
from geoxr.inputs.files.numbers import as_cells
from geoxr.inputs.files.options import ReadOptions
from geoxr.inputs.files.vectors import read_layer

_STYLES = "xl/styles.xml"
_DAYS_FROM_1900_TO_1904 = pd.Timedelta(days=1462)


def read_sheet(path: Path, options: ReadOptions) -> Iterator[Row]:
    """The sheet in ``layer``, or else the only one with coordinates."""
    with tempfile.TemporaryDirectory() as folder:
        path, sheets = _with_hours(path, Path(folder)), []
        with suppress(DataSourceError):  # Reading it says what is wrong.
            sheets = gpd.list_layers(path)["name"].tolist()
        if options.layer is None and len(sheets) > 1:
            found = [name for name in sheets if _has_points(path, replace(options, layer=name))]
            options = replace(options, layer=found[0]) if len(found) == 1 else options
        yield from _rows(path, options)


def _with_hours(path: Path, folder: Path) -> Path:
    """GDAL drops the time of a date that is shown as h:mm. Then give it a copy with hh:mm."""
    with suppress(KeyError, *DAMAGE), zipfile.ZipFile(path) as book:
        styles, changes = re.subn(rb"(?<![hH\[])[hH](?=\\?[:.][mM])", b"hh", book.read(_STYLES))
        if changes:
            with zipfile.ZipFile(folder / path.name, "w") as copy:
                for name in book.namelist():
                    copy.writestr(name, styles if name == _STYLES else book.read(name))
            return folder / path.name
    return path


def _has_points(path: Path, options: ReadOptions) -> bool:
    rows = list(_rows(path, options, LINES_TO_SEARCH + (options.skip_lines or 0)))
    position = header_position(rows, options)
    return position is not None and any(holds_data(cells) for _, cells in rows[position + 1 :])


def _rows(path: Path, options: ReadOptions, most: int | None = None) -> Iterator[Row]:
    settings = {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING", "fid_as_index": True}
    sheet = read_layer(path, options, rows=most, **settings).apply(as_cells)
    names = [re.sub(r"^Field\d+$", "", name) for name in sheet]
    if any(names) and len(sheet):  # On any sheet but the first, GDAL takes a header all the same.
        sheet = pd.concat([pd.DataFrame([names], [sheet.index[0] - 1], sheet.columns), sheet])
    sheet = _with_true_dates(sheet, path)
    if options.decimal == ",":
        # That option is about numbers typed as text: true ones always come with a point.
        sheet = sheet.replace(r"^(-?\d+)\.(\d+([eE].*)?)$", r"\1,\2", regex=True)
    for line, *cells in sheet.itertuples():
        if line > (options.skip_lines or 0):
            yield line, tuple(cells)


def _with_true_dates(sheet: pd.DataFrame, path: Path) -> pd.DataFrame:
    """GDAL counts days from 1900, also in workbooks that count from 1904, as older Macs did."""
    try:
        with zipfile.ZipFile(path) as book:
            if not re.search(rb"date1904=.(?:1|true)", book.read("xl/workbook.xml")):
                return sheet
            parts = b"".join(book.read(name) for name in book.namelist() if name.endswith(".xml"))
    except (KeyError, *DAMAGE):
        return sheet
    typed = set(re.findall(r">(\d{4}/\d\d/\d\d[^<]*)<", parts.decode(errors="replace")))

    def later(cell: str) -> str:
        if cell in typed or not re.match(r"\d{4}/\d\d/\d\d", cell):
            return cell
        return f"{pd.Timestamp(cell[:10]) + _DAYS_FROM_1900_TO_1904:%Y/%m/%d}{cell[10:]}"

    return sheet.map(later)
