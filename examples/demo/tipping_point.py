# Where is the tipping point of a harvest policy, and what lies beyond it?
# The catch rises with the stock and levels off at c. It is half of c when the stock is h.
# Change a number in SCENARIO, and the formulas, the diagram and the runs follow.
# $ python tipping_point.py
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import sympy

import harvestode as ho

SCENARIO = """\
[model]
name = "logistic"
r = 0.5
K = 1000

[strategy]
name = "custom"
catch = "c * N / (h + N)"
c = 140
h = 100"""
SAFE, LOST, GREY = "#009e73", "#d55e00", "#555555"

scenario = ho.Scenario(**tomllib.loads(SCENARIO))
analysis = ho.analyze(scenario)
print(analysis.summary())
tipping = analysis.bifurcations[-1]

figure, ((typed, forms), (diagram, runs)) = plt.subplots(
    2, 2, figsize=(10, 6.4), height_ratios=(2, 3), layout="constrained"
)

typed.set(facecolor="#f3f5f7", xticks=[], yticks=[])
typed.spines[:].set_visible(False)
typed.text(0.05, 0.5, SCENARIO, family="monospace", size=10.5, va="center")

forms.axis("off")
for height, label, symbol, formula in (
    (0.73, "Stable stock", "N", analysis.equilibria[-1].expression),
    (0.41, "Tipping point", "c", tipping.expression),
    (0.09, "Greatest yield", r"\mathrm{MSY}", analysis.msy.expression),
):
    latex = sympy.latex(sympy.factor_terms(formula), order="grlex").replace(r"\frac", r"\dfrac", 1)
    forms.text(0, height, label, size=11, color=GREY)
    forms.text(0.32, height, f"${symbol} = {latex}$", size=13, math_fontfamily="cm")

analysis.plot(diagram, name="bifurcations")
diagram.legend(loc="center left", frameon=False)

# The policy as typed, and its mirror image on the other side of the tipping point.
gap = abs(scenario.value("strategy.c") - tipping.value)
for c, colour in ((tipping.value - gap, SAFE), (tipping.value + gap, LOST)):
    run = ho.run(scenario.with_values({"strategy.c": c}), end=60)
    start, end = run.series.stock[0], run.final.stock
    runs.plot(run.series.time, run.series.stock, color=colour, linewidth=2.5)
    runs.text(60, end + 0.04 * start, f"c = {c:g}", color=colour, ha="right", size=12)
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 2}
    diagram.annotate("", (c, end), (c, start), arrowprops=arrow)
runs.set(xlabel="Time (years)", ylabel="Stock", ylim=diagram.get_ylim())

for ax, title in (
    (typed, "1  Write a policy"),
    (forms, "2  Get its closed forms"),
    (diagram, f"3  See it tip at c = {tipping.value:g}"),
    (runs, "4  Run it on either side"),
):
    ax.set_title(title, loc="left", size=14, weight="bold", pad=10)
    ax.spines[["top", "right"]].set_visible(False)
figure.get_layout_engine().set(w_pad=0.15, h_pad=0.12)
figure.savefig("tipping_point.png", dpi=160)
print("Wrote", Path("tipping_point.png").resolve())
