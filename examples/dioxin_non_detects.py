# %% [markdown]
# # How far from the road does the dioxin reach?
#
# Of 127 soil samples, 55 are non-detects: the laboratory gave only a limit. Half the limit is the
# usual stand-in, but it paints clean ground as slightly polluted, and too surely. The censored
# likelihood uses what is known, which is that the value lies somewhere below.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

# The waste was spread along the road, where 100 feet count as one foot does across it.
soil = geoxr.datasets.dioxin()
soil = soil.set_geometry(soil.scale(0.01, 1, origin=(0, 0)))
soil["half"] = soil["tcdd"].where(soil["nondetect"] == 0, soil["tcdd"] / 2)

limits = geoxr.Censored(below="nondetect")
fits = {
    "censored": soil.geostat.fit("tcdd", "exponential", transform="log", likelihood=limits),
    "half the limit": soil.geostat.fit("half", "exponential", transform="log", method="ml"),
}
print(fits["censored"].summary())

# %%
figure, axes = plt.subplots(1, 2, figsize=(8, 6), layout="constrained", sharey=True)
colours = {"norm": LogNorm(0.003, 30), "cmap": "magma_r"}
for ax, (title, fit) in zip(axes, fits.items(), strict=True):
    result = fit.krige(resolution=0.5, quantiles=[0.5], thresholds=[1])
    image = result["quantiles"].squeeze().plot.imshow(ax=ax, add_colorbar=False, **colours)
    result["exceedance"].squeeze().plot.contour(ax=ax, levels=[0.05], colors="C0")
    soil.query("nondetect == 0").plot("tcdd", ax=ax, edgecolor="k", **colours)
    soil.query("nondetect == 1").plot(ax=ax, color="k", marker="v", markersize=12)
    ax.set(title=f"{title}: sill {fit.model.sill:.1f}", xlabel="along the road (100 ft)", ylabel="")
axes[0].set(ylabel="across the road (ft)")
figure.colorbar(image, ax=axes, label="median TCDD", shrink=0.8)
figure.supxlabel("▼ non-detect; blue line: a 5 % chance of more than 1", fontsize="medium")
figure.savefig(output / "dioxin_non_detects.png", dpi=100)
