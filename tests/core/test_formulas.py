import math

import numpy as np
import pytest
import sympy
from cases import close, fished_logistic, logistic
from hypothesis import given, settings
from hypothesis import strategies as st

import harvestode as ho
from harvestode.formulas.numeric import evaluate, scalar_function
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.text import formula_text
from harvestode.numerics.intervals import bounds

x = sympy.Symbol("x", real=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x^2 + 1", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("1/2/x", 1 / 6),
        ("mod(-x, 2) + floor(x/2)", 2),
        ("2*mod(x, 2)/x", 2 / 3),
        ("1 if 1 < x < 2 else 2 if x == 3 or x > 9 else 3", 2),
        ("5 if not x > 3 and x != 0 else 6", 5),
        ("max(1, x, 2) - min(x, 1.5) + abs(-x)", 4.5),
        ("exp(1) + log(x) + sqrt(x) + cos(pi*x)", math.e + math.log(3) + math.sqrt(3) - 1),
        ("1e30*x + .5E-1", 3e30),
        ("1 if (x if x > 0 else 0) > 2 else 0", 1),
    ],
)
def test_values(text, value):
    for expression in (parse_formula(text), parse_formula(formula_text(parse_formula(text)))):
        assert scalar_function(expression, [x])(3.0) == close(value, 1e-14)
        assert evaluate(expression, {x: np.array([3.0])})[0] == close(value, 1e-14)


@pytest.mark.parametrize(
    "name", ["E", "I", "S", "e", "beta", "gamma", "lambda", "yield", "math", "a0", "β"]
)
def test_any_name_is_a_parameter(name):
    strategy = {"name": "custom", "catch": f"{name}*N*exp(0*t)", name: 0.2}
    assert ho.run(logistic(strategy), end=3).final.stock == close(fished_logistic(1, [(3, 0.2)])[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('f', 'w')", "'open' is not a function"),
        ("__import__(os)", "not a function"),
        ("x[0]", r"character '\['"),
        ("9**9**9**9", "exponent"),
        ("((2*x)^900)^900", "too large|exponent"),
        ("exp(exp(exp(100)))", "too large"),
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("0,5*x", "0.5"),
        ("2x", "product"),
        ("x > 1", "not a number"),
        ("1 if x else 0", "comparison"),
        ("sin(x, 1)", "1 argument"),
        ("", "complete"),
        ("-" * 500 + "x", "deep"),
        ("(" * 500 + "x" + ")" * 500, "deep"),
        ("x+" * 5000 + "x", "characters"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ho.InputError, match=message):
        parse_formula(text)


def test_sympy_expression_is_a_formula():
    N, t, F = sympy.symbols("N t F")
    scenario = logistic(ho.strategy("custom", catch=F * N * sympy.Heaviside(t - 1), F=0.2))
    assert ho.run(scenario, end=3).final.stock == close(fished_logistic(1, [(1, 0), (2, 0.2)])[0])


@settings(max_examples=100)
@given(
    st.sampled_from(["sin(3*x)*x", "x^2 - cos(x)", "exp(-x)/x", "x^-2 + 2^x", "sqrt(x) - log(x)"]),
    st.floats(-5, 5),
    st.floats(1e-3, 4),
)
def test_interval_bounds_hold_every_value(text, low, width):
    expression = parse_formula(text)
    least, most = bounds(expression, x, (np.array([low]), np.array([low + width])), {})
    values = evaluate(expression, {x: np.linspace(low, low + width, 50)})
    values = values[np.isfinite(values)]
    slack = 1e-12 * (1 + abs(values))
    assert np.all((least - slack <= values) & (values <= most + slack))


TOKENS = [
    *[
        "N",
        "t",
        "x",
        "0",
        "1",
        "2",
        "0.5",
        "1e308",
        "1e-320",
        "999",
        "pi",
        "+",
        "-",
        "*",
        "/",
        "^",
        "**",
        "(",
        ")",
        ",",
        "<",
        ">=",
        "==",
        "if",
        "else",
        "and",
        "or",
        "not",
    ]
]
CALLS = ["exp", "log", "sqrt", "sin", "tanh", "abs", "floor"]
WELL_FORMED = st.recursive(
    st.sampled_from(["N", "t", "x", "0", "2", "-1", "0.5", "900", "1e300", "1e-300", "pi"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds("{}({})".format, st.sampled_from(CALLS), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "mod"]), inner, inner),
        st.builds(
            "({} if {} {} {} else {})".format,
            inner,
            inner,
            st.sampled_from(["<", ">=", "=="]),
            inner,
            inner,
        ),
    ),
    max_leaves=10,
)


@pytest.mark.long
@settings(max_examples=600)
@given(
    st.text(max_size=30)
    | st.lists(st.sampled_from(TOKENS + CALLS), max_size=12).map(" ".join)
    | WELL_FORMED
)
def test_any_text_gives_an_expression_or_an_input_error(text):
    try:
        assert isinstance(parse_formula(text), sympy.Expr)
    except ho.InputError as error:
        assert str(error)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
@settings(max_examples=120)
@given(WELL_FORMED)
def test_any_formula_runs_or_says_why_not(text):
    try:
        result = ho.run(
            logistic(ho.strategy("custom", catch=f"x*abs({text})", x=0.1)), end=2, points=2
        )
    except ho.HarvestodeError as error:
        assert str(error)
    else:
        assert 0 <= result.total_catch <= 1.2500001
