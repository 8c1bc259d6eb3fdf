# %% [markdown]
# # Sand, silt and clay that add up to 100
#
# Kriged one by one, the three need not add up to anything. `transform="ilr"` cokriges their
# log-ratios, and brings back means, and realisations, that are parts of a whole.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

parts = ["sand", "silt", "clay"]
# A few rows lack much of their whole. geoxr would scale them up, with a warning.
soil = geoxr.datasets.ebergoetzen().query("sand + silt + clay >= 90")
fit = soil.geostat.fit(parts, transform="ilr")
print(fit.cross_validate(folds=5, seed=1).scores.loc[["rmse", "crps", "coverage95"]])

texture = fit.krige(resolution=100, border="convex_hull")
means = texture[[f"{name}_prediction" for name in parts]].to_dataarray("part")
total = means.sum("part", skipna=False)
print(f"The parts add up to between {total.min():.1f} and {total.max():.1f}")

# %%
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
for ax, name, mean in zip(axes, parts, means, strict=True):
    image = mean.plot.imshow(ax=ax, vmin=0, vmax=80, cmap="YlOrBr", add_colorbar=False)
    ax.set(title=name, aspect="equal", xlabel="", ylabel="", xticks=[], yticks=[])
figure.colorbar(image, ax=axes, label="%", shrink=0.9)
figure.savefig(output / "soil_texture.png", dpi=100)
