# How large a harvest does the salmon stock tolerate at each fishing frequency?
# This is the question that Keesom et al. leave open. For each frequency b, the cycle's fold gives
# the largest mean catch a. Slow swings must survive their peak 2a; fast ones average out.
# $ python tolerated_harvest.py
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import harvestode as ho

scenario = ho.load(Path(__file__).with_name("ricker.toml"), {"strategy.a": 2.4})
frequencies = np.geomspace(0.5, 100, 7)
analyses = [ho.analyze(scenario.with_values({"strategy.b": b})) for b in frequencies]
msy = analyses[0].msy.catch

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.semilogx(
    frequencies, [found.bifurcations[0].value for found in analyses], "o-", label="largest a"
)
ax.axhline(msy, color="C2", linestyle="--", label="MSY")
ax.axhline(msy / 2, color="C1", linestyle=":", label="half of MSY")
ax.set(xlabel="Fishing frequency b", ylabel="Mean catch a", ylim=(0, 1.1 * msy))
ax.legend(frameon=False)
figure.savefig("tolerated_harvest.png", dpi=150)
