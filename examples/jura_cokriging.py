# %% [markdown]
# # Cokriging cadmium in the Swiss Jura
#
# Cadmium is known at 259 sites. Nickel and zinc, which go with it, are known at 100 further
# sites too. How much do they help to predict the cadmium there?

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geoxr

output = Path("output")
output.mkdir(exist_ok=True)

training, test = geoxr.datasets.jura(), geoxr.datasets.jura_test()
known = pd.concat([training, test.assign(Cd=np.nan)], ignore_index=True)
metals = ["Cd", "Ni", "Zn"]

# %% [markdown]
# A list of formulas asks for cokriging. The model is fitted by itself, and the cadmium of the
# test sites has no part in that.

# %%
results = {
    "ordinary kriging": training.geostat.krige("Cd", test),
    "cokriging": known.geostat.krige(metals, test).rename(
        columns={"Cd_prediction": "prediction", "Cd_variance": "variance"}
    ),
}
models = {name: geoxr.models.from_json(each.attrs["model"]) for name, each in results.items()}
print(models["cokriging"])

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), sharex=True, sharey=True, layout="constrained")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    found = geoxr.scores(test["Cd"], result["prediction"], result["variance"])
    mae, error = found.scores["mae"], found.std_errors["mae"]
    print(f"{name:>16}: mean absolute error {mae:.3f} ± {error:.3f} mg/kg")
    found.plot("scatter", ax=ax)
    ax.set(title=f"{name}: MAE {mae:.2f}", xlabel="predicted Cd", ylabel="observed Cd")
figure.savefig(output / "jura_test_errors.png", dpi=120)

# %% [markdown]
# Both maps, with crosses at the test sites, where only cokriging has data.

# %%
area = known.union_all().convex_hull
grid = {"resolution": 0.025, "border": area}
alone = training.geostat.krige("Cd", model=models["ordinary kriging"], **grid)
together = known.geostat.krige(metals, model=models["cokriging"], **grid)
maps = {"ordinary kriging": alone["prediction"], "cokriging": together["Cd_prediction"]}
figure, axes = plt.subplots(1, 2, figsize=(9.5, 5), sharey=True, layout="constrained")
for ax, (name, cadmium) in zip(axes, maps.items(), strict=True):
    image = cadmium.plot.imshow(ax=ax, vmin=0, vmax=3, add_colorbar=False)
    test.plot(ax=ax, marker="+", color="white", markersize=14, linewidth=0.7)
    ax.set(title=name, xlabel="x (km)", ylabel="y (km)")
figure.colorbar(image, ax=axes, label="Cd (mg/kg)", extend="max")
figure.savefig(output / "jura_cadmium.png", dpi=120)
