# %% [markdown]
# # Zinc in the flood plain of the Meuse
#
# From 155 soil samples to a map of zinc, and of how well it is known.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import geoxr

points = geoxr.datasets.meuse()
border = geoxr.datasets.meuse_border()

# %% [markdown]
# Zinc is skewed, so a model is fitted to its logarithm. The results come back in mg/kg.

# %%
zinc = points.geostat.krige("zinc", transform="log", resolution=20, border=border)

# %%
output = Path("output")
output.mkdir(exist_ok=True)

zinc.geostat.to_geotiff(output / "zinc.tif")
left, right = zinc.geostat.plot(border=border, samples=points, norm="log")
left.set_title("Zinc (mg/kg)")
right.set_title("Standard deviation (mg/kg)")
plt.savefig(output / "zinc.png", dpi=110)

print(output / "zinc.tif")
print(output / "zinc.png")
