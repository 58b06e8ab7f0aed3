"""Holds an installed wheel to exact results, in each part that leans on the version of Python."""

import math
import urllib.request

import harvestode as ho

# With top = r (K + half)^2 / 4K the equilibria meet. At top = 0.14 the upper one is 0.6.
scenario = ho.Scenario(
    ho.model("logistic", r=0.5, K=1), ho.strategy("holling", top=0.14, half=0.1), run={"end": 300}
)
assert math.isclose(ho.run(scenario).final.stock, 0.6, rel_tol=1e-7)
assert math.isclose(ho.analyze(scenario).bifurcations[-1].value, 0.15125, rel_tol=1e-9)
assert ho.check(scenario, "msy.catch == r*K/4").claims[0].verdict == "proved"
swept = ho.sweep(scenario, {"strategy.top": [0, 0.14]}, progress=False).table.final_stock
assert all(math.isclose(x, y, rel_tol=1e-6) for x, y in zip(swept, (1, 0.6), strict=True))
with ho.explore(scenario, browser=False) as explorer:
    directly = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"<h1>A scenario</h1>" in directly.open(explorer.url, timeout=60).read()
print("run, analyze, check, sweep and explore give what they should.")
