"""The files that the command writes, and what it prints."""

import inspect
import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoxr.accessors.files import FileVerbs
from geoxr.errors import InputError, listing
from geoxr.outputs.drafts import check_destination, check_place, draft_of

RASTER_WRITERS = {
    ".tif": "to_geotiff",
    ".tiff": "to_geotiff",
    ".nc": "to_netcdf",
    ".zarr": "to_zarr",
}
PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
_DOTS_PER_INCH = 150


def check_output(path: Path | None, suffixes: Collection[str], overwrite: bool) -> None:
    if path is None:
        return
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"The format of '{path}' is not known. End it in {listing(suffixes)}.")
    destination = check_place(path) if suffix == ".zarr" else check_destination(path)
    if destination.exists() and not overwrite:
        raise InputError(f"'{path}' exists. Pass --overwrite to replace it.")


def check_writing(path: Path, options: Collection[str]) -> None:
    """Refuse the options that the format's writer does not take. One of points takes none."""
    writer = RASTER_WRITERS.get(path.suffix.lower())
    known = inspect.signature(getattr(FileVerbs, writer)).parameters if writer else ()
    if unfit := [option for option in options if option not in known]:
        flag = "restart" if unfit[0] == "resume" else unfit[0]
        raise InputError(f"--{flag} does not apply to a {path.suffix} file. Omit it.")


def write_raster(raster: Any, path: Path, **options: Any) -> None:
    getattr(raster.geostat, RASTER_WRITERS[path.suffix.lower()])(path, **options)


def write_text(text: str, path: Path) -> None:
    with draft_of(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def as_json(**parts: Any) -> str:
    """Strict JSON: a table is a list of rows, and a number that is not finite is null."""
    return json.dumps({name: _plain(part) for name, part in parts.items()}, indent=2)


def _plain(part: Any) -> Any:
    if isinstance(part, pd.DataFrame):
        return [_plain(row) for row in part.to_dict("records")]
    if isinstance(part, dict | pd.Series):
        return {str(name): _plain(value) for name, value in part.items()}
    return None if isinstance(part, float) and not np.isfinite(part) else part


def drawn(plot: Callable[[], Any]) -> Any:
    """The figure that `plot` draws on, which needs no display."""
    import matplotlib
    import matplotlib.pyplot as plt

    matplotlib.use("Agg")
    figure = np.ravel(np.array(plot(), dtype=object))[0].figure
    plt.close(figure)
    return figure


def write_figure(figure: Any, path: Path) -> None:
    with draft_of(path) as draft:
        figure.savefig(draft, dpi=_DOTS_PER_INCH)
