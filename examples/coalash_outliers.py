# %% [markdown]
# # Outliers in a coal seam
#
# One of 208 cores has far more ash than its neighbours. A robust fit finds it, and keeps it from
# raising the map around it.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import geoxr
from geoxr.models import Exponential, MeasurementError

cores = geoxr.datasets.coalash()
model = MeasurementError() + Exponential()

gaussian = cores.geostat.fit("coalash ~ x", model, method="reml")
robust = cores.geostat.fit("coalash ~ x", model, method="robust", tuning=2)
print(robust)
print(cores.assign(weight=robust.robustness_weights).nsmallest(5, "weight"))

# %%
output = Path("output")
output.mkdir(exist_ok=True)

robust.plot_robustness_weights()
plt.savefig(output / "coalash_weights.png", dpi=110)

# %% [markdown]
# The two maps differ most around the cores of low weight.

# %%
maps = {
    name: fit.krige(resolution=0.2, border="convex_hull")["prediction"]
    for name, fit in {"Gaussian": gaussian, "robust": robust}.items()
}
maps["robust less Gaussian"] = maps["robust"] - maps["Gaussian"]

figure, axes = plt.subplots(1, 3, figsize=(13, 5), layout="constrained")
for ax, (name, ash), limits in zip(
    axes, maps.items(), [(8, 11.5)] * 2 + [(None,) * 2], strict=True
):
    ash.plot(ax=ax, vmin=limits[0], vmax=limits[1], cbar_kwargs={"label": "ash (%)"})
    ax.set(title=name, aspect="equal", xlabel="x", ylabel="y")
figure.savefig(output / "coalash_maps.png", dpi=110)

print(output / "coalash_weights.png")
print(output / "coalash_maps.png")
