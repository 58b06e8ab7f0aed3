"""Long-run answers where growth depends on time, jumps, or is stepped by Euler's method."""

import math

import numpy as np
import pytest
import sympy
from cases import close, fished_logistic, logistic
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq, fsolve, minimize_scalar

import harvestode as ho

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
HARVEST = ho.strategy("proportional", rate=0.1)
SUMMER = "r*N*(1 - N/K) if mod(t, 1) >= 0.5 else -m*N"


def custom(growth, strategy=HARVEST, keys=None, **tables):
    return ho.Scenario(ho.model("custom", growth=growth, **keys or {}), strategy, **tables)


@pytest.mark.parametrize(
    ("capacity", "limit"),
    [
        ("1 - (1 + tanh((t - 60)/2))/4", 0.5),
        ("0.5 + 1/(1 + exp(t - 300))", 0.5),
        ("1 + exp(-t/1000)", 1),
        ("1 + t/(5 + t)", 2),
        ("1 + 0.99^floor(t)", 1),
        ("max(0.25, 1 - t/200)", 0.25),
        ("1 + exp(-(t - 50)^2)", 1),
        ("1 + sin(2*pi*t)*exp(-t/30)/2", 1),
    ],
)
def test_a_change_that_passes_is_replaced_by_its_limit(capacity, limit):
    found = ho.analyze(custom(f"N/2*(1 - N/({capacity}))"), time_limit=0)
    assert (found.cycle, found.msy.catch) == (None, close(limit / 8))
    assert "once those changes have passed" in found.warnings[0]


@pytest.mark.long
def test_optimum_after_a_late_regime_shift():
    shifted = custom("N/2*(1 - N/(750 - 250*tanh((t - 60)/2)))", ho.strategy("constant", catch=100))
    found = ho.optimize(shifted, {"strategy.catch": (0, 200)})
    assert found.value == close(62.5, 1e-6)
    assert any("changes have passed" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    "factor",
    ["1 + sin(t^2)/2", "1 + 1e-9*t", "2 + sin(t) + sin(sqrt(2)*t)", "1 + t*sin(2*pi*t)/1e9"],
)
def test_what_never_repeats_has_no_cycle(factor):
    scenario = custom(f"N/2*(1 - N)*({factor})")
    found = ho.analyze(scenario)
    assert (found.cycle, found.equilibria) == (None, [])
    with pytest.raises(ho.InputError, match="does not repeat"):
        ho.optimize(scenario, {"strategy.rate": (0, 1)})


@pytest.mark.parametrize(
    ("when", "period"),
    [("t - floor(t) < 0.5", 1), ("mod(floor(t), 3) < 1", 3), ("sin(pi*t) > cos(2*pi*t/3)", 6)],
)
def test_period_is_read_from_the_formula(when, period):
    scenario = custom(f"N*(1 - N)*(2 if {when} else 1)", None)
    assert ho.analyze(scenario, time_limit=0).cycle.period == close(period)


def summer_year(stock, quota):
    for rate in (lambda n: -0.2 * n, lambda n: 2 * n * (1 - n / 1000)):
        stock = solve_ivp(
            lambda _, n, rate=rate: rate(n) - quota, (0, 0.5), [stock], rtol=1e-11, atol=1e-9
        ).y[0, -1]
    return stock


@pytest.mark.long
def test_stock_that_grows_only_in_summer():
    def best_gain(quota):
        return -minimize_scalar(lambda n: n - summer_year(n, quota), bounds=(250, 900)).fun

    keys = {"r": 2, "K": 1000, "m": 0.2}
    found = ho.analyze(custom(SUMMER, ho.strategy("constant", catch=50), keys), time_limit=0)
    assert found.cycle.max == close(brentq(lambda n: summer_year(n, 50) - n, 500, 1000), 1e-8)
    assert [b.value for b in found.bifurcations] == [close(brentq(best_gain, 150, 220), 1e-7)]


def test_seasonal_growth_starts_on_its_cycle_and_can_be_compared():
    top = brentq(lambda n: summer_year(n, 0) - n, 500, 1000)
    scenario = custom(SUMMER, None, {"r": 2, "K": 1000, "m": 0.2}, run={"end": 3})
    assert ho.run(scenario).series.stock[0] == close(top)
    rules = {name: ho.strategy("constant", catch=c) for name, c in (("light", 50), ("heavy", 600))}
    found = ho.compare(scenario.with_values({"strategies": rules})).strategies
    expected = summer_year(summer_year(summer_year(top, 50), 50), 50)
    assert found.light.final_stock.mean == close(expected, 1e-6)
    assert (found.light.collapse_probability, found.heavy.collapse_probability) == (0, 1)


def test_a_short_bad_season_is_not_overlooked():
    start = ho.run(custom("N*(1 - N) if mod(t, 1) < 0.95 else -4*N", None), end=1).series.stock[0]
    assert start == close(
        brentq(lambda n: fished_logistic(n, [(0.95, 0)], r=1)[0] * math.exp(-0.2) - n, 0.1, 1)
    )


@pytest.mark.parametrize(("r", "K", "b"), [(1.5, 40, 0.25), (3, 5, 1)])
def test_loss_of_a_cycle_under_slow_forcing(r, K, b):
    def mathieu_a0(q):
        # From the recurrence of its Fourier series: scipy's own is unreliable for a large q.
        off_diagonal = q * np.append(math.sqrt(2), np.ones(198))
        return eigh_tridiagonal((2.0 * np.arange(200)) ** 2, off_diagonal, eigvals_only=True)[0]

    def gap(a):
        return 4 * (r * a / K - r**2 / 4) / b**2 - mathieu_a0(2 * r * a / K / b**2)

    found = ho.analyze(logistic(ho.strategy("sinusoidal", a=r * K / 20, b=b), r=r, K=K))
    assert found.bifurcations[0].value == close(brentq(gap, r * K / 8, r * K / 4), 1e-8)


JUMP = "N/2*(1 - N/1000) - (N/10 if N > 390 else 0)"


def test_msy_at_a_jump():
    found = ho.analyze(custom(JUMP)).msy
    assert (found.stock, found.catch, found.control) == close((390, 118.95, 0.305))


@pytest.mark.long
def test_catch_while_sliding_on_a_jump_in_growth():
    scenario = custom(JUMP, ho.strategy("proportional", rate=0.25), run={"initial": 390, "end": 10})
    state = ho.analyze(scenario).equilibria[-1]
    assert (state.kind, state.catch) == ("sliding", close(97.5))
    assert ho.run(scenario).mean_catch == close(97.5)
    swept = ho.sweep(scenario, {"strategy.rate": [0.25, 0.3]}).to_frame()
    assert swept.total_catch.tolist() == close([975, 1170], 1e-6)


@pytest.mark.parametrize(("discount", "is_mined"), [(0.95, False), (0.6, True)])
def test_economics_below_an_allee_threshold(discount, is_mined):
    economics = {"price": 5, "effort_cost": 500, "discount": discount}
    scenario = ho.Scenario(ho.model("allee", r=0.05, K=1000, A=200), economics=economics)
    found = ho.analyze(scenario, time_limit=0).economics
    assert (found.open_access.stock, found.open_access.catch) == (0, 0)
    assert found.mey.catch > 0
    # Holding a stock must earn more than the interest on fishing it down to 100.
    n = np.linspace(200, 1000, 8001)
    rent = (5 - 500 / n) * 0.05 * n * (n / 200 - 1) * (1 - n / 1000)
    worth = rent + math.log(discount) * (5 * (n - 100) - 500 * np.log(n / 100))
    expected = n[worth.argmax()] if worth.max() > 0 else 0
    assert found.golden_rule.stock == pytest.approx(expected, abs=0.1)
    assert not is_mined or expected == 0


@pytest.mark.long
def test_no_bifurcation_at_a_negative_harvest():
    harvest = ho.strategy("custom", catch="h*N/(a + N)", h=0.1, a=0.3)
    found = ho.analyze(ho.Scenario(ho.model("allee", r=0.5, K=1, A=0.2), harvest), time_limit=0)
    fold = minimize_scalar(lambda n: -(n / 0.2 - 1) * (1 - n) * (0.3 + n) / 2, bounds=(0.2, 1))
    assert [b.value for b in found.bifurcations] == [close(-fold.fun)]


@pytest.mark.long
def test_optimize_names_the_error_behind_a_zero_optimum():
    scenario = logistic(ho.strategy("custom", catch="s*N*(1 + 2*sin(2*pi*t))", s=0.2))
    assert "not negative" in ho.optimize(scenario, {"strategy.s": (0.1, 1)}).warnings[0]


def test_optimize_refuses_a_stock_without_bound():
    with pytest.raises(ho.ComputationError, match="without bound"):
        ho.optimize(custom("N"), {"strategy.rate": (0, 0.5)})


@pytest.mark.parametrize(("step", "stable"), [(1, False), (0.7, True)])
def test_euler_stability(step, stable):
    run = {"method": "euler", "step": step, "initial": 0.5, "end": 500}
    scenario = logistic(HARVEST, r=2.9, run=run)
    found = ho.analyze(scenario)
    assert (found.euler[0].stable, found.euler[0].multiplier) == (stable, close(1 - 2.8 * step))
    assert any("unstable" in warning for warning in found.warnings) != stable
    assert (abs(ho.run(scenario).final.stock - 2.8 / 2.9) < 1e-6) == stable


@pytest.mark.long
def test_euler_instability_is_said_of_cycles_and_optima():
    run = {"method": "euler", "step": 1}
    seasonal = logistic(ho.strategy("seasonal", rate=0.1, length=1, period=4), r=2.9, run=run)
    assert not ho.analyze(seasonal, time_limit=0).euler[0].stable
    best = ho.optimize(logistic(HARVEST, r=5, run=run), {"strategy.rate": (0, 5)})
    assert "Euler's recursion is unstable" in best.warnings[0]


class Reserve(ho.ContinuousStrategy):
    name = "reserve"
    rate: ho.NonNegative
    fished: int

    def layout(self):
        return ho.Areas(2, 0.3)

    def exposed_stock(self, t, N):
        return self.rate * N * (ho.Areas.index if self.fished else 1 - ho.Areas.index)


def reserve_equilibrium(rate):
    def change(n):
        return 0.5 * n * (1 - 2 * n) + 0.3 * (n.mean() - n) - rate * n * [1, 0]

    return fsolve(change, [0.1, 0.4], xtol=1e-12)


@pytest.mark.parametrize("fished", [0, 1])
def test_stiffness_in_any_area(fished):
    final = ho.run(logistic(Reserve(rate=4000, fished=fished)), end=80, points=2).final.stock
    assert final == close(reserve_equilibrium(4000).sum())


def test_steady_reserve_has_equilibria():
    empty, rest = ho.analyze(logistic(Reserve(rate=0.4, fished=0))).equilibria
    assert (empty.stock, empty.stable, rest.stable) == (0, False, True)
    assert rest.area_stocks == close(reserve_equilibrium(0.4))


def value(formula, **numbers):
    return float(formula.subs(numbers))


@pytest.mark.long
def test_pulse_cycle_and_its_best_fraction():
    cycle = ho.analyze(logistic(ho.strategy("pulse", fraction=0.2, start=0.5))).cycle
    elsewhere = {"r": 0.8, "K": 3, "fraction": 0.35, "period": 1.7}
    top = brentq(lambda n: fished_logistic(0.65 * n, [(1.7, 0)], 0.8, 3)[0] - n, 0.1, 3)
    formulas = (cycle.min_expression, cycle.max_expression, cycle.mean_catch_expression)
    assert [value(f, **elsewhere) for f in formulas] == close([0.65 * top, top, 0.35 * top / 1.7])
    r, period = sympy.symbols("r period")
    assert cycle.best_pulse.expression == 1 - sympy.exp(-r * period / 2)
    assert cycle.best_pulse.mean_catch == close(math.tanh(0.5 / 4))


@pytest.mark.long
def test_square_season_formulas_hold_wherever_the_season_lies():
    cycle = ho.analyze(logistic(ho.strategy("seasonal", rate=1, start=0.9, length=0.25))).cycle
    year = [(0.6, 0.3), (1.4, 0)]
    top = brentq(lambda n: fished_logistic(n, year)[0] - n, 0.1, 1, xtol=1e-14)
    low, catch = fished_logistic(top, year[:1])
    elsewhere = {"r": 0.5, "K": 1, "rate": 0.3, "length": 0.6, "period": 2}
    formulas = (cycle.min_expression, cycle.max_expression, cycle.mean_catch_expression)
    assert [value(f, **elsewhere) for f in formulas] == close([low, top, catch / 2])


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "strategy"),
    [
        (ho.model("fox", r=0.5, K=2), ho.strategy("seasonal", rate=0.7, length=0.25)),
        (ho.model("pella-tomlinson", r=0.5, K=2, p=2), ho.strategy("pulse", fraction=0.1)),
        (
            ho.model("logistic", r=0.5, K=2),
            ho.strategy("custom", catch="c if mod(t, 1) < 0.3 else 0", c=0.4),
        ),
    ],
)
def test_other_cycles_have_formulas(model, strategy):
    scenario = ho.Scenario(model, strategy, run={"initial": 2, "end": 150})
    numbers = {k: v for k, v in (model | strategy).items() if not isinstance(v, str)}
    formula = ho.analyze(scenario, time_limit=10).cycle.max_expression
    assert value(formula, period=1, **numbers) == close(ho.run(scenario).final.stock)


@pytest.mark.long
def test_no_formula_speaks_of_what_is_not_there():
    assert ho.analyze(logistic(HARVEST)).return_rate.expression == sympy.sympify("r - rate")
    fox = ho.Scenario(ho.model("fox", r=0.5, K=1), ho.strategy("seasonal", rate=0.7, length=0.25))
    assert "oo" not in ho.analyze(fox).summary()


@pytest.mark.long
def test_pulses_that_start_late_all_count():
    cycle = ho.analyze(logistic(ho.strategy("pulse", fraction=0.02, period=0.1, start=0.3))).cycle
    assert cycle.min == close(1 - 0.02 / -math.expm1(-0.05))
    pulses = ho.strategy("pulse", fraction=0.2, period=0.25, start=0.6)
    found = ho.analyze(custom("(1 + sin(2*pi*t)/2)*N*(1 - N)", pulses), time_limit=0)
    assert found.bifurcations[0].value == close(-math.expm1(-0.25))


@pytest.mark.long
def test_a_cycle_on_a_narrow_hump_of_growth():
    growth = "N/2*(1 - N/1000) + 0.6*N*exp(-((N - 780)/15)^2)"
    season = ho.strategy("seasonal", rate=0.8, length=0.05, period=0.1)
    scenario = custom(growth, season, run={"end": 15})
    found = ho.optimize(scenario, {"strategy.rate": (0.8, 0.8)})
    later = ho.run(scenario, end=16).total_catch - ho.run(scenario).total_catch
    assert found.value == close(later, 1e-6)


def test_a_season_that_just_cancels_growth_has_its_own_formula():
    cycle = ho.analyze(logistic(ho.strategy("seasonal", rate=0.5, length=0.25))).cycle
    top = brentq(lambda n: fished_logistic(n, [(0.25, 0.5), (0.75, 0)])[0] - n, 0.1, 1)
    assert value(cycle.max_expression, r=0.5, K=1, length=0.25, period=1) == close(top)
    assert {*cycle.conditions[-1].args} == {*sympy.symbols("r rate")}


@pytest.mark.parametrize(("start", "is_warned"), [(0.2, True), (0.4, False)])
def test_an_optimum_says_when_the_start_cannot_reach_it(start, is_warned):
    # A quota of 0.105 balances the stock at 0.3 and at 0.7.
    scenario = logistic(ho.strategy("constant", catch=0.1), run={"initial": start})
    best = ho.optimize(scenario, {"strategy.catch": (0.1, 0.105)})
    assert any("rebuilt to above 0.3;" in text for text in best.warnings) == is_warned
