# %% [markdown]
# # Summer rain across North America
#
# The 1,720 stations are in longitude and latitude, and span a continent. Nothing is projected:
# distances are great circles, in metres. Does a station's elevation help to predict its rain?

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import shapely

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

stations = geoxr.datasets.rainfall()
stations["rain"] = stations["precip"] / 10  # mm

# %% [markdown]
# Wet regions vary more than dry ones, so the models are fitted to the square root of the rain.
# Cross-validation scores them in millimetres all the same.

# %%
root = geoxr.BoxCox(0.5)
formulas = {"without elevation": "rain", "with elevation": "rain ~ elevation"}
fits = {
    name: stations.geostat.fit(formula, "exponential", transform=root, approximation="vecchia")
    for name, formula in formulas.items()
}
print(fits["with elevation"])

checks = {name: fit.cross_validate(neighbors=40) for name, fit in fits.items()}
scores = pd.DataFrame({name: check.scores for name, check in checks.items()})
print(scores.loc[["mae", "rmse", "coverage95"]].round(2))

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 4.4), sharex=True, sharey=True, layout="constrained")
for ax, (name, check) in zip(axes, checks.items(), strict=True):
    check.plot("scatter", ax=ax)
    ax.set(title=f"{name}: RMSE {check.scores['rmse']:.1f} mm")
figure.savefig(output / "rainfall_validation.png", dpi=110)

# %% [markdown]
# A trend in elevation needs the elevation of every cell, so the target is a raster that holds it.
# Use a terrain model if you have one. Here it is interpolated from the stations, which miss the
# peaks. The grid's resolution is in degrees.

# %%
border = shapely.concave_hull(stations.union_all(), ratio=0.08).buffer(0.5)
terrain = stations.geostat.idw("elevation", resolution=0.25, border=border, neighbors=8)
terrain = terrain.rename(prediction="elevation")

rain = fits["with elevation"].krige(terrain, border=border, neighbors=40)
rain.geostat.to_geotiff(output / "rainfall.tif")

# %%
figure, axes = plt.subplots(2, 1, figsize=(9, 9.5), layout="constrained")
rain.geostat.plot("prediction", cmap="YlGnBu", ax=axes[0])
rain.geostat.plot("std", samples=stations, ax=axes[1])
axes[0].set_title("Summer rain (mm)")
axes[1].set_title("Standard deviation (mm), and the stations")
figure.savefig(output / "rainfall_maps.png", dpi=110)
