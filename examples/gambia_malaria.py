# %% [markdown]
# # Where do more than 40 % of the Gambia's children carry malaria?
#
# In each of 65 villages some children were tested. A binomial likelihood trusts a village the more,
# the more were tested there, and keeps every prevalence and its interval between 0 and 1.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

villages = geoxr.datasets.gambia()
fit = villages.geostat.fit("positive", likelihood=geoxr.Binomial(trials="tested"))
print(fit.summary())
print(fit.cross_validate().scores[["log_score", "crps", "coverage95"]])

# %% [markdown]
# The map covers the land within 15 km of a village.

# %%
near = villages.buffer(15_000).union_all()
malaria = fit.krige(resolution=1000, border=near, quantiles=[0.025, 0.975], thresholds=[0.4])
low, high = malaria["quantiles"].min().item(), malaria["quantiles"].max().item()
print(f"The 95 % intervals reach from {low:.2f} to {high:.2f}")

figure, axes = plt.subplots(2, 1, figsize=(9, 5.6), layout="constrained")
scale = {"vmin": 0, "vmax": 1, "cmap": "magma_r"}
malaria["prediction"].plot.imshow(ax=axes[0], cbar_kwargs={"label": "share"}, **scale)
shares = villages["positive"] / villages["tested"]
villages.plot(shares, ax=axes[0], markersize=villages["tested"], edgecolor="k", **scale)
malaria["exceedance"].sel(threshold=0.4).plot.imshow(
    ax=axes[1], vmin=0, vmax=1, cmap="RdBu_r", cbar_kwargs={"label": "probability"}
)
titles = ["prevalence, and the villages' own shares", "chance of a prevalence above 40 %"]
for ax, title in zip(axes, titles, strict=True):
    ax.set(title=title, aspect="equal", xlabel="", ylabel="", xticks=[], yticks=[])
figure.savefig(output / "gambia_malaria.png", dpi=100)
