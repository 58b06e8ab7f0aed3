# How does each of Idels & Wang's strategies fare on their three data sets?
# The data sets are lists of q alpha, with r = 0.3. The paper does not split the product;
# here q = 1, so that beta = 1 keeps every run clear of the singularity.
# $ python data_sets.py
from pathlib import Path

import matplotlib.pyplot as plt

import harvestode as ho

DATA_SETS = {
    "Data set 1": [0.24, 0.36, 0.42, 1.00],
    "Data set 2": [0.57, 1.58, 1.70, 1.81],
    "Data set 3": [0.04, 0.18, 0.49, 0.61, 0.72, 1.0],
}
STRATEGIES = {
    "constant": ("constant.toml", {}),
    "proportional": ("proportional.toml", {}),
    "restricted": ("restricted.toml", {}),
    "threshold": ("threshold.toml", {}),
    "half-sine season": ("summer.toml", {}),
    "square season": ("summer.toml", {"strategy.shape": "square"}),
    "sine": ("sine.toml", {}),
    "rotational": ("rotational.toml", {}),
}

figure, axes = plt.subplots(8, 3, figsize=(10, 14), sharex=True, sharey=True, layout="constrained")
for row, (label, (file, changes)) in zip(axes, STRATEGIES.items(), strict=True):
    scenario = ho.load(Path(__file__).with_name(file), {"model.r": 0.3, "effort.q": 1, **changes})
    for ax, values in zip(row, DATA_SETS.values(), strict=True):
        for alpha in values:
            # The constant catch is the paper's qE, here a tenth of q alpha.
            change = (
                {"strategy.catch": alpha / 10} if label == "constant" else {"effort.alpha": alpha}
            )
            series = ho.run(scenario.with_values(change), initial=0.5, end=15).series
            ax.plot(series.time, series.stock, linewidth=1, label=f"{alpha:g}")
    row[0].set_ylabel(f"Stock\n{label}")
for top, bottom, name in zip(axes[0], axes[-1], DATA_SETS, strict=True):
    top.legend(title=f"{name}: q alpha", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    bottom.set_xlabel("Time (years)")
figure.savefig("data_sets.png", dpi=120)
