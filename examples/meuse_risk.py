# %% [markdown]
# # How much of the Meuse flood plain exceeds a zinc limit?
#
# A kriged map gives one area above the limit and no idea of its uncertainty, and it is smoother
# than the soil. Each realisation is as rough as the soil, so their areas form the distribution.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

points, border = geoxr.datasets.meuse(), geoxr.datasets.meuse_border()
limit, resolution = 500, 40  # mg/kg, metres
hectares = resolution**2 / 1e4
options = {"transform": "log", "resolution": resolution, "border": border}

zinc = points.geostat.simulate("zinc", n=200, seed=1, chunks=256, **options)
kriged = points.geostat.krige("zinc", **options)["prediction"]

# %% [markdown]
# The realisations are lazy, and a reduction holds only a chunk of them at a time.

# %%
above = zinc > limit
areas = (above.sum(["y", "x"]) * hectares).compute()
chance = above.mean("realization").where(kriged.notnull()).compute()
kriged_area = float((kriged > limit).sum()) * hectares

low, median, high = areas.quantile([0.05, 0.5, 0.95]).values
print(f"Above {limit} mg/kg: {median:.0f} ha, with a 90 % interval of {low:.0f} to {high:.0f} ha")
print(f"The kriged map shows {kriged_area:.0f} ha")

# %%
figure, axes = plt.subplots(2, 2, figsize=(10, 10), layout="constrained")
colours = {"vmin": 100, "vmax": 1500, "cbar_kwargs": {"label": "zinc (mg/kg)"}}
kriged.plot.imshow(ax=axes[0, 0], **colours)
zinc.isel(realization=0).plot.imshow(ax=axes[0, 1], **colours)
chance.plot.imshow(ax=axes[1, 0], cmap="magma_r", cbar_kwargs={"label": "probability"})
titles = ["kriged", "one realisation", f"chance of more than {limit} mg/kg"]
for ax, title in zip(axes.flat, titles, strict=False):
    ax.set(title=title, aspect="equal", xlabel="", ylabel="", xticks=[], yticks=[])

axes[1, 1].hist(areas, bins=20, color="0.6")
axes[1, 1].axvline(kriged_area, color="C3", label="the kriged map")
axes[1, 1].set(xlabel="area above the limit (ha)", ylabel="realisations")
axes[1, 1].legend()
figure.savefig(output / "meuse_risk.png", dpi=120)

# %% [markdown]
# The realisations' variograms follow the model below the samples' spacing. Further out they follow
# the data, which they all share. The two directions are along the river and across it.

# %%
along, across = zinc.geostat.plot_variograms(
    limit=20, max_distance=1000, directions=[30, 120], tolerance=15
)
along.figure.savefig(output / "meuse_risk_variograms.png", dpi=120)
