# What does beta, the response of effort to a falling stock, change?
# Under a steady rate it changes only how fast the stock settles. Under a seasonal rate it also
# moves the level of the cycle.
# $ python effect_of_beta.py
from pathlib import Path

import matplotlib.pyplot as plt

import harvestode as ho

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, file in zip(axes, ["proportional.toml", "sine.toml"], strict=True):
    scenario = ho.load(Path(__file__).with_name(file))
    for beta in (0, 1, 2):
        series = ho.run(scenario.with_values({"effort.beta": beta}), initial=0.9, end=40).series
        ax.plot(series.time, series.stock, linewidth=1, label=f"beta = {beta}")
    ax.set(title=scenario.title, xlabel="Time (years)", ylim=(0, 1))
axes[0].set_ylabel("Stock")
axes[0].legend(frameon=False)
figure.savefig("effect_of_beta.png", dpi=150)
