"""``fill()`` with its defaults on the MODIS temperatures of Heaton et al. (2019).

    python benchmarks/cloud_gaps.py modis_gaps.tif [--nearest]

The values under the real clouds are not public. So the cloud mask is mirrored, the known cells
beneath each mirror image are hidden as well, and their predictions are scored.
"""

import argparse
import time

import numpy as np
import pandas as pd
import rioxarray
from accuracy import scores

from geoxr.models import from_json

MIRRORS = {"upside down": (0,), "left to right": (1,), "both": (0, 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("--nearest", action="store_true", help="score 32 neighbours as well")
    arguments = parser.parse_args()
    raster = rioxarray.open_rasterio(arguments.path, masked=True).squeeze("band", drop=True)
    clouds = raster.isnull().values

    start = time.perf_counter(), time.process_time()
    model = from_json(raster.geostat.fill().attrs["model"])
    wall, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
    print(
        f"{clouds.sum():,} cells filled in {wall:.1f} s ({cpu:.1f} s of CPU time) with\n{model}\n"
    )

    rows = {}
    for name, axes in MIRRORS.items():
        hidden = np.flip(clouds, axes) & ~clouds
        fill = raster.where(~hidden).geostat.fill
        results = {"auto": fill()}
        if arguments.nearest:
            results["32"] = fill(model=from_json(results["auto"].attrs["model"]), neighbors=32)
        for rule, filled in results.items():
            kriged = [filled[layer].values[hidden] for layer in ("prediction", "variance")]
            found = scores(raster.values[hidden], np.column_stack(kriged))
            rows[rule, name] = {"cells": hidden.sum(), **found}
    print(pd.DataFrame(rows).T.sort_index().round(3).to_string())


if __name__ == "__main__":
    main()
