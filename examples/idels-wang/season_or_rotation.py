# At equal effort, is a season every year better than one open year in three?
# Both fish a third of the time at the same rate, so both lose the stock at the same effort.
# They yield nearly the same, and rotation takes the stock through deeper lows.
# $ python season_or_rotation.py
import matplotlib.pyplot as plt
import numpy as np

import harvestode as ho

STRATEGIES = {
    "four months a year": ho.strategy("seasonal", rate=0.3, length=1 / 3),
    "one year in three": ho.strategy("rotational", rate=0.3, open=1, closed=2),
}

figure, (catch, low) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for label, strategy in STRATEGIES.items():
    analysis = ho.analyze(ho.Scenario(ho.model("logistic", r=0.3, K=1.0), strategy))
    curve = analysis.to_frame("yield_curve")
    effort = np.array(curve["strategy.rate"]) / 3
    catch.plot(effort, curve["catch"], label=label)
    low.plot(effort, curve["min"])
catch.set(xlabel="Mean harvest rate", ylabel="Mean catch a year")
low.set(xlabel="Mean harvest rate", ylabel="Lowest stock on the cycle")
catch.legend(frameon=False)
figure.savefig("season_or_rotation.png", dpi=150)
