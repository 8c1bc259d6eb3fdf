# %% [markdown]
# # A raster for publication, made on a cluster
#
# Zinc along the Meuse is kriged tile by tile on a dask cluster, into a Zarr store that survives an
# interruption. The store then becomes a Cloud-Optimized GeoTIFF and a NetCDF file.
# This needs `pip install "geoxr[distributed,zarr]"`.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import rasterio
import rioxarray
import xarray as xr
from distributed import Client, LocalCluster

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

# %% [markdown]
# With `chunks`, `krige` fits the model and checks its input, but predicts nothing yet.


# %%
def zinc_map():
    points, border = geoxr.datasets.meuse(), geoxr.datasets.meuse_border()
    return points.geostat.krige(
        "zinc", transform="log", resolution=4, border=border, neighbors=32, chunks=256
    )


# %% [markdown]
# While a client is open its cluster does the work, and this process writes the tiles as they
# arrive. For many machines, give `Client` a scheduler's address instead. If the job is stopped,
# running it again computes only the tiles that are missing.
#
# Each worker process imports this script, hence the tests of `__name__`.

# %%
if __name__ == "__main__":
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster):
        zinc_map().geostat.to_zarr(output / "zinc.zarr", dtype="float32")

# %% [markdown]
# Other formats are made from the store, so nothing is kriged twice. For a web map, the prediction
# to the nearest 0.1 mg/kg fits in 16 bits; a value that did not fit would be an error.

# %%
if __name__ == "__main__":
    zinc = xr.open_zarr(output / "zinc.zarr")
    zinc.geostat.to_netcdf(output / "zinc.nc")
    zinc[["prediction"]].geostat.to_geotiff(
        output / "zinc_cog.tif", cog=True, dtype="uint16", scale=0.1
    )
    with rasterio.open(output / "zinc_cog.tif") as file:
        print(f"{file.width} × {file.height} cells in {file.crs}, overviews {file.overviews(1)}")
        print(geoxr.models.from_json(file.tags()["model"]))

# %% [markdown]
# A last look at what will be published, read back as its users will read it.

# %%
if __name__ == "__main__":
    file = output / "zinc_cog.tif"
    with rioxarray.open_rasterio(file, mask_and_scale=True) as published:
        figure, ax = plt.subplots(figsize=(5.5, 6), layout="compressed")
        published.squeeze().plot.imshow(ax=ax, cbar_kwargs={"label": "zinc (mg/kg)"})
    ax.set(title=file.name, aspect="equal", xlabel="x", ylabel="y")
    ax.locator_params(nbins=4)
    figure.savefig(output / "zinc_cog.png", dpi=110)
