# %% [markdown]
# # A daily cube of particulate matter
#
# A year of daily PM10 at 69 rural stations in Germany becomes a `(time, y, x)` cube of 5 km cells
# in a NetCDF file. It is computed while it is written, so it is never in memory as a whole.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

readings = geoxr.datasets.pm10()
readings.head()

# %% [markdown]
# The variogram has a line for each time lag. A separable model is fitted to them all.

# %%
variogram = readings.geostat.variogram("pm10", time="date")
model = variogram.fit("separable")
variogram.plot(model)
plt.savefig(output / "pm10_variogram.png", dpi=110)
print(model)

# %% [markdown]
# With `chunks` the cube is lazy. Each cell takes the 20 readings that say most about it, from its
# own day and from those around it.

# %%
border = readings.union_all().convex_hull.buffer(30_000)
cube = readings.geostat.krige(
    "pm10", time="date", model=model, neighbors=20, resolution=5000, border=border, chunks=256
)
path = output / "pm10.nc"
cube.geostat.to_netcdf(path, dtype="float32")
print(path)

# %% [markdown]
# xarray and GDAL (`gdalinfo NETCDF:pm10.nc:prediction`) both find the CRS and the dates.

# %%
stored = xr.open_dataset(path, decode_coords="all")
print(dict(stored.sizes), stored.rio.crs, stored["time"].values[[0, -1]])
days = ["2005-02-06", "2005-02-08", "2005-02-11"]
stored.sel(time=days).geostat.plot(samples=readings.drop_duplicates("station"))
plt.savefig(output / "pm10_days.png", dpi=100)
