# %% [markdown]
# # Anisotropy at Walker Lake, checked against the truth
#
# This field is known in all of its 78,000 cells. What do 470 samples tell of its direction of
# continuity, and does knowing that direction make a better map?

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import geoxr
from geoxr.models import Anisotropy, Nugget, Spherical

output = Path("output")
output.mkdir(exist_ok=True)

samples, truth = geoxr.datasets.walker(), geoxr.datasets.walker_exhaustive()["V"]

# %% [markdown]
# An empty `Anisotropy()` is fitted with the rest, here to the variograms of six directions.

# %%
variogram = samples.geostat.variogram("V", max_distance=100, lags=10, directions=range(0, 180, 30))
models = {
    "isotropic": variogram.fit(Nugget() + Spherical()),
    "anisotropic": variogram.fit(Nugget() + Spherical(anisotropy=Anisotropy())),
}
print(models["anisotropic"])

# %% [markdown]
# The ellipse is the range that was fitted to the samples. It lies along the valley in the variogram
# map of the whole field, so the direction is right. Near the centre, though, that valley is round.

# %%
figure, axes = plt.subplots(1, 2, figsize=(12, 4.6), layout="compressed")
samples.geostat.variogram_map("V", 100, 10).plot(models["anisotropic"], ax=axes[0])
truth.geostat.variogram_map(100, 2).plot(models["anisotropic"], ax=axes[1])
axes[0].set_title("470 samples")
axes[1].set_title("the whole field")
figure.savefig(output / "walker_variogram_maps.png", dpi=110)

# %% [markdown]
# With the truth as the target, each map has the truth's very cells. Those without a sample, where
# the variance is above 0, are scored.

# %%
maps = {name: samples.geostat.krige("V", truth, model=model) for name, model in models.items()}
scores = {}
for name, kriged in maps.items():
    cells = kriged.assign(truth=truth).to_dataframe().query("variance > 0")
    scores[name] = geoxr.scores(cells["truth"], cells["prediction"], cells["variance"]).scores
print(pd.DataFrame(scores).loc[["me", "mae", "rmse", "coverage95"]].round(2))

# %% [markdown]
# The anisotropic map is the worse one. Kriging leans on short distances, where this field is alike
# in all directions, and its eastern ridges run another way than the well-sampled western one.
#
# The samples crowd where values are high, so their mean is far too high. Kriging allows for that.

# %%
print(f"Mean of the samples: {samples['V'].mean():.0f} ppm")
print(f"Mean of the map:     {maps['anisotropic']['prediction'].mean():.0f} ppm")
print(f"True mean:           {truth.mean():.0f} ppm")

# %%
panels = {"truth": truth} | {
    f"{name}: RMSE {scores[name]['rmse']:.0f} ppm": kriged["prediction"]
    for name, kriged in maps.items()
}
figure, axes = plt.subplots(1, 3, figsize=(13, 4.8), sharey=True, layout="constrained")
for ax, (title, values) in zip(axes, panels.items(), strict=True):
    image = values.plot.imshow(ax=ax, vmin=0, vmax=1000, add_colorbar=False)
    ax.set(title=title, aspect="equal", xlabel="", ylabel="")
figure.colorbar(image, ax=axes, label="V (ppm)", extend="both")
figure.savefig(output / "walker_maps.png", dpi=110)
