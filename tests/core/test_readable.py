"""Formulas as a textbook writes them. Values are checked by evaluating the printed text."""

import random
import re
from xml.etree import ElementTree

import mpmath
import pytest
import sympy
from cases import close, logistic
from scipy.integrate import solve_ivp
from sympy import exp, log, sqrt

import harvestode as ho
from harvestode.continuous.analysis.equilibria import find_equilibria
from harvestode.continuous.analysis.solution import solve_in_time
from harvestode.continuous.closed_forms.branches import with_signs
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.names import Names
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.latex import formula_latex
from harvestode.formulas.mathml import formula_mathml
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.readable import readable
from harvestode.formulas.text import formula_text
from harvestode.formulas.timelimit import Budget

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
NUMBERS = {
    "model.r": 0.5, "model.K": 1000, "model.p": 2, "model.A": 100, "model.mu": 0.1,
    "model.beta0": 20, "effort.alpha": 1.1, "effort.q": 0.8, "strategy.rate": 0.2,
    "strategy.catch": 50, "strategy.fraction": 0.3, "strategy.period": 2, "strategy.length": 0.5,
}  # fmt: skip
VALUES = {sympy.Symbol(address, positive=True): value for address, value in NUMBERS.items()}
r, K, p, A, mu, beta0, alpha, q, rate, catch, fraction, period, length = VALUES
PULSED = K * ((1 - fraction) * exp(r * period) - 1) / ((1 - fraction) * (exp(r * period) - 1))
PULSED_TEXT = "K*((1 - fraction)*exp(r*period) - 1)/((1 - fraction)*(exp(r*period) - 1))"
FUNCTIONS = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "tan", "atan")}


def shown(expression):
    return Names(VALUES).displayed(readable(expression, VALUES))


def value_of(text, point):
    exact = re.sub(r"(?<![\w.])\d+(?![\w.])", r"mpf(\g<0>)", text)
    with mpmath.workdps(60):
        numbers = {name: mpmath.mpmathify(value) for name, value in point.items()}
        return eval(
            exact,
            {
                **FUNCTIONS,
                "mpf": mpmath.mpf,
                "I": 1j,
                "pi": mpmath.pi,
                "E": mpmath.e,
                "abs": abs,
                "Abs": abs,
            },
            numbers,
        )


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (K - K * alpha * q * rate / r, "K*(1 - alpha*q*rate/r)"),
        (-K * (rate - r) / r, "K*(1 - rate/r)"),
        (K * r / 4, "r*K/4"),
        (K * r * exp(-1), "r*K/exp(1)"),
        (K / 2 + sqrt(K) * sqrt(K * r - 4 * catch) / (2 * sqrt(r)), "K/2*(1 + sqrt(1 - 4*catch/(r*K)))"),
        (-log((mu + rate) / beta0) / alpha, "log(beta0/(mu + rate))/alpha"),
        (exp((r * log(K) - rate) / r), "K*exp(-rate/r)"),
        (K / (p + 1) ** (1 / p), "K*(1 + p)**(-1/p)"),
        (K * sqrt(r) / sqrt(mu) - K, "K*(sqrt(r/mu) - 1)"),
        (sympy.expand(r * (A - K) ** 2 / (4 * A * K)), "r*(K - A)**2/(4*A*K)"),
        (PULSED, PULSED_TEXT),
        (sympy.factor(PULSED), PULSED_TEXT),
        (K * r > 4 * catch, "catch < r*K/4"),
        (r - rate > 0, "r > rate"),
        (log(beta0 / (mu + rate)) > 0, "beta0 > mu + rate"),
        (K * r >= K * rate + r * A, "rate <= r*(1 - A/K)"),
    ],
)  # fmt: skip
def test_textbook_forms(expression, text):
    assert formula_text(shown(expression)) == text


def test_the_result_is_an_ordinary_expression():
    plain = sympy.symbols("r K mu")
    assert shown(K * r / 4) == plain[0] * plain[1] / 4
    assert shown(K * sqrt(r) / sqrt(mu)) == plain[1] * sympy.sqrt(plain[0] / plain[2])


def random_expression(rng, symbols, depth):
    if depth == 0:
        factors = (
            s ** rng.choice([1, 1, 1, -1, 2]) for s in rng.sample(symbols, rng.randint(0, 2))
        )
        return sympy.Mul(rng.choice([1, 1, -1, 2, -4, sympy.S.Half]), *factors)
    a, b = (random_expression(rng, symbols, rng.randrange(depth)) for _ in range(2))
    c, s = random_expression(rng, symbols, 0), rng.choice(symbols)
    return rng.choice(
        [
            lambda: a + b + c,
            lambda: (a + c) * (b - s),
            lambda: sympy.expand((a + s) ** 2 * c) + b,
            lambda: (a + b + s) / (b + s),
            lambda: a + s + c * sqrt(sympy.expand((a + s) ** 2) + b),
            lambda: (a + sqrt(s + c)) / (b + sqrt(s) * sqrt(s + c)),
            lambda: (c * (a + b)) ** rng.choice([s, -1 / s, sympy.Rational(-3, 2)]),
            lambda: c * log(a + s) - c * log(s) + log(b**s),
            lambda: a * exp(c + log(s) * b) - b / exp(c),
        ]
    )()


def check_equal_everywhere(seed):
    """Symbols of every kind of sign, at points far from the values that chose the form."""
    rng = random.Random(seed)
    signs = {"a": [1], "b": [1], "K": [1], "m": [-1], "x": [1, -1], "t": [1, -1]}
    kinds = {(1,): "positive", (-1,): "negative", (1, -1): "real"}
    symbols = [sympy.Symbol(name, **{kinds[tuple(s)]: True}) for name, s in signs.items()]
    symbols = symbols[: rng.choice([3, 3, 5, 6])]

    def point():
        return {s.name: rng.choice(signs[s.name]) * rng.uniform(0.3, 3) for s in symbols}

    expression, at = random_expression(rng, symbols, rng.choice([1, 2, 2])), point()
    if expression.has(sympy.zoo, sympy.nan):
        return
    values, names = {s: at[s.name] for s in symbols if s.name != "t"}, Names([])
    form = names.displayed(readable(expression, values))
    glossary = Glossary([form])
    condition = names.displayed(readable(sympy.Gt(expression, 0, evaluate=False), values))
    for where in (point() for _ in range(4)):
        expected = value_of(str(expression), where)
        if not mpmath.isfinite(expected):
            continue
        for definition in reversed(in_order_of_need(glossary, form)):
            where[definition.lhs.name] = value_of(formula_text(definition.rhs), where)
        for candidate in (form, glossary.shorten(form)):
            error = abs(value_of(formula_text(candidate), where) - expected)
            assert error <= 1e-30 * (1 + abs(expected)), (expression, candidate, where)
        if mpmath.im(expected) == 0 and abs(expected) > 1e-20 and condition.is_Relational:
            big, small = (value_of(formula_text(s), where) for s in (condition.gts, condition.lts))
            assert (mpmath.re(big - small) > 0) == (mpmath.re(expected) > 0), (
                expression,
                condition,
            )


def in_order_of_need(glossary, formula):
    waiting, ordered = glossary.needed_by([formula]), []
    while waiting:
        free = next(d for d in waiting if not any(other.rhs.has(d.lhs) for other in waiting))
        waiting.remove(free)
        ordered.append(free)
    return ordered


@pytest.mark.parametrize("seed", range(50))
def test_no_rewriting_naming_or_printing_changes_a_value(seed):
    check_equal_everywhere(seed)


def test_no_identity_is_forced():
    x, y = sympy.symbols("x y", real=True)
    for expression in (sqrt(x**2 * y + x**2), log(x) - log(y), (x ** (1 / y)) ** y, log(x**2)):
        text = formula_text(readable(expression, {x: 2, y: 3}))
        for point in ({"x": -2, "y": 0.3}, {"x": 2, "y": -0.3}):
            assert abs(value_of(text, point) - value_of(str(expression), point)) < 1e-12


def test_the_three_printers_agree():
    formula = shown(K / 2 + sqrt(K) * sqrt(K * r - 4 * catch) / (2 * sqrt(r)))
    assert formula_latex(formula) == (
        r"\frac{K}{2} \left(1 + \sqrt{1 - \frac{4 \, \mathrm{catch}}{r K}}\right)"
    )
    read = "".join(ElementTree.fromstring(formula_mathml(formula)).itertext())
    assert (
        read.replace("\N{INVISIBLE TIMES}", "").replace("\N{MINUS SIGN}", "-") == "K2(1+1-4catchrK)"
    )


def test_any_starred_name_is_typeset_with_an_asterisk():
    for name, latex in {"B": "B^{*}", "x_1": "x_{1}^{*}", "cod": r"\mathrm{cod}^{*}"}.items():
        assert formula_latex(sympy.Symbol(f"{name}_star")) == latex
    read = "".join(ElementTree.fromstring(formula_mathml(sympy.Symbol("B_star"))).itertext())
    assert read == "B\N{ASTERISK OPERATOR}"


def test_a_slash_in_an_exponent_divides_by_one_thing():
    a, b, c = sympy.symbols("a b c")
    assert formula_latex(exp(a * (1 + c / a) / b)) == r"e^{a \left(1 + c/a\right)/b}"
    assert formula_latex(exp(a / (b * c))) == r"e^{a/\left(b c\right)}"


@pytest.mark.long
def test_cardanos_formula_is_left_out_in_so_many_words():
    scenario = ho.Scenario(
        ho.model("allee", r=0.5, K=1000, A=200), ho.strategy("constant", catch=50)
    )
    found = ho.analyze(scenario, time_limit=60)
    assert "(its formula is unreadable even with named parts; see --json)" in found.summary()
    assert found.to_dict()["equilibria"][0]["expression"]


def test_unevaluated_formulas_keep_their_value_in_text():
    for text in (
        "2*3*x",
        "x - (y - 2)",
        "-2*(x + y)/3/x",
        "1/(1/x)",
        "x/(2/3)",
        "(-2)*(-x)**2",
        "0.5*x - 1.5",
    ):
        printed = formula_text(sympy.parse_expr(text, evaluate=False))
        assert sympy.simplify(parse_formula(printed) - parse_formula(text)) == 0, printed


def test_a_symbol_stays_text_in_mathml():
    for name in ("<script>", "x_<b>", "x"):
        page = ElementTree.fromstring(formula_mathml(sympy.Symbol(name) < 1))
        assert not {"script", "b"} & {node.tag for node in page.iter()}


def test_a_season_names_its_two_exponentials():
    fished, closed = exp((r - rate) * length), exp(r * (period - length))
    top = K * (fished * closed - 1) / (closed - 1 + (fished - 1) * r / (r - rate))
    formula = shown(top)
    glossary = Glossary([formula], taken=["G"])
    meanings = {formula_text(d.rhs) for d in glossary.needed_by([formula])}
    assert meanings == {"exp(length*(r - rate))", "exp(r*(period - length))"}
    assert "G" not in {name.name for name in glossary.definitions}


@pytest.mark.long
def test_logistic_solution_and_clarks_golden_rule(tmp_path):
    economics = {"price": 5, "effort_cost": 0.1, "discount": 0.95}
    found = ho.analyze(
        logistic(ho.strategy("proportional", rate=0.2), economics=economics), time_limit=60
    )
    summary = found.summary()
    assert re.search(r"N\(t\) = N_star/\(1 \+ \(N_star/N0 - 1\)\*exp\(-(rho|kappa)\*t\)\)", summary)
    assert "N_star = K*(1 - rate/r)" in summary
    assert "N = K/4*(B + sqrt(B**2 + 8*delta*effort_cost/(r*price*K)))" in summary
    assert "B = 1 + effort_cost/(price*K) - delta/r" in summary
    assert "delta = -log(discount)" in summary
    assert "N_star" not in str(found.to_dict())
    assert found.formulas()["Solution"].rhs == found.solution.expression
    found.save(tmp_path)
    for page in ((tmp_path / "formulas.tex").read_text(), found._repr_html_()):
        assert r"\delta = -\ln" in page


def test_a_borderline_solution_says_what_it_rests_on():
    system = with_signs(build_system(logistic(ho.strategy("constant", catch=0.125))))
    (coincidence,) = solve_in_time(system, 1, 0, find_equilibria(system), Budget(60)).coincidences
    assert sympy.solve(coincidence, catch) == [r * K / 4]


def test_names_avoid_the_scenarios_own():
    model = ho.model("custom", growth="rho*N*(1 - N/N_star)", rho=0.5, N_star=10)
    found = ho.analyze(
        ho.Scenario(model, ho.strategy("custom", catch="kappa*N", kappa=0.2)), time_limit=60
    )
    defined = re.findall(r"(?:where|  and) (\w+) =", found.summary())
    labels = {
        found.formulas()[label].lhs.name for label in ("Rate of return", "Equilibrium 2 (stable)")
    }
    assert len(defined) == len(set(defined)) == 2
    assert not {"rho", "kappa", "N_star", "N^*"} & {*defined, *labels}


@pytest.mark.parametrize(
    ("growth", "keys", "initial"),
    [
        ("r*N*(1 - N/K) - h*N", {"h": 0.2}, 0.1),
        ("r*N*(1 - N/K) - h*N", {"h": 0.9}, 2),
        ("r*N*(1 - N/K) - h", {"h": 0.1}, 0.2),
        ("r*N*(1 - N/K) - h", {"h": 0.2}, 1),
        ("r*N*(1 - N/K) - h", {"h": 0.125}, 0.3),
        ("r*N*(N/K - 1) + h", {"h": 0.1}, 0.5),
        ("r*N*(N/K - 1) + h", {"h": 0.2}, 0.5),
        ("r*N*log(K/N) - h*N", {"h": 0.2}, 2),
        ("r*N*(1 - (N/K)^p) - h*N", {"h": 0.1, "p": 2.5}, 0.3),
        ("r*N*(1 - (N/K)^p) - h*N", {"h": 0.9, "p": 2.5}, 0.3),
        ("r*N*((N/K)^p - 1) - h*N", {"h": 0.1, "p": -0.5}, 2),
        ("r*sqrt(N) - N/K", {}, 2),
        ("r*N*(N/K - 1)", {}, 0.5),
        ("r*N - K", {}, 1),
    ],
)
def test_solutions_and_lifetimes_follow_the_equation(growth, keys, initial):
    keys, level = {"r": 0.5, "K": 1, **keys}, 0.05
    run = {"initial": initial, "extinction_level": level}
    found = ho.analyze(
        ho.Scenario(ho.model("custom", growth=growth, **keys), run=run), time_limit=60
    )

    def stock(end):
        def slope(_, n):
            return float(value_of(growth.replace("^", "**"), {**keys, "N": n[0]}))

        return solve_ivp(slope, (0, end), [initial], rtol=1e-10, atol=1e-12).y[0, -1]

    point, solution = {**keys, "N0": initial, "t": 0.7, "extinction_level": level}, found.solution
    assert float(value_of(formula_text(solution.expression), point)) == close(stock(0.7), 1e-7)
    if solution.extinct_at:
        lifetime = value_of(formula_text(solution.extinction_expression), point)
        assert stock(float(lifetime)) == close(level, 1e-6)
