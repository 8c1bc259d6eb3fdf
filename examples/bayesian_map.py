# %% [markdown]
# # A map from few samples
#
# With 39 samples the variogram is a guess. A Bayesian fit carries that doubt into the map.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import geoxr

points = geoxr.datasets.meuse()[::4]
border = geoxr.datasets.meuse_border()

fit = points.geostat.fit("zinc", "exponential", method="bayes", transform="log")
print(fit)
print(fit.confint())

# %%
output = Path("output")
output.mkdir(exist_ok=True)

fit.plot_posterior()
plt.savefig(output / "bayes_posterior.png", dpi=110)

# %% [markdown]
# Quantiles and probabilities average over all the models that the samples allow.

# %%
zinc = fit.krige(resolution=40, border=border, quantiles=[0.5, 0.95], thresholds=[500])
drawn = fit.simulate(resolution=40, border=border, n=1, seed=1)

scale = {"norm": "log", "vmin": 100, "vmax": 3000}
maps = {
    "median (mg/kg)": (zinc["quantiles"].sel(quantile=0.5), scale),
    "95 % quantile (mg/kg)": (zinc["quantiles"].sel(quantile=0.95), scale),
    "one realisation (mg/kg)": (drawn.squeeze(), scale),
    "probability of over 500 mg/kg": (zinc["exceedance"].squeeze(), {"cmap": "magma_r"}),
}
figure, axes = plt.subplots(1, 4, figsize=(15, 4.2), layout="constrained")
for ax, (title, (values, colours)) in zip(axes, maps.items(), strict=True):
    ticks = [100, 200, 500, 1000, 2000] if colours is scale else None
    image = ax.pcolormesh(values["x"], values["y"], values, **colours)
    figure.colorbar(image, ticks=ticks, format="%g")
    points.plot(ax=ax, color="white", edgecolor="black", markersize=10, linewidth=0.5)
    ax.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="")
figure.savefig(output / "bayes_maps.png", dpi=100)

print(output / "bayes_posterior.png")
print(output / "bayes_maps.png")
