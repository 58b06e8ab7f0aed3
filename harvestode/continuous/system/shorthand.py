"""Model and strategy classes from one formula or one Python function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import create_model

from harvestode.continuous.system.definitions import (
    ContinuousModel,
    ContinuousStrategy,
    FunctionStrategy,
    SystemModel,
)
from harvestode.errors import InputError
from harvestode.extend.definitions import Model, names_within
from harvestode.extend.keys import NonNegative
from harvestode.formulas.parse import names_in, parse_formula
from harvestode.formulas.symbols import RESERVED, Expr
from harvestode.formulas.text import formula_text


def formula_model(
    name: str,
    growth: str | Expr | Mapping[str, str | Expr],
    *,
    keys: Mapping[str, Any] | None = None,
) -> type[Model]:
    """A growth model from a formula, or a system from a formula for each state.

    Parameters
    ----------
    name : str
        What scenarios call it, once it is registered.
    growth : str, sympy expression or mapping
        dN/dt without fishing, in `N`, `t` and the keys. For a system, each state's, by its name.
    keys : mapping, optional
        Each key's type, or (type, default). Without it, every other name in the formula is a key
        that is not negative.

    Returns
    -------
    type[ContinuousModel] or type[SystemModel]
        A class to register, or to call with the values of its keys.

    Examples
    --------
    >>> import harvestode as ho
    >>> gompertz = ho.formula_model("my-gompertz", "r*N*log(K/N)")
    >>> scenario = ho.Scenario(gompertz(r=0.5, K=100), run={"initial": 10, "end": 50})
    >>> round(ho.run(scenario).final.stock)
    100
    """
    if not isinstance(growth, Mapping):
        return _from_formula(name, ContinuousModel, "production", growth, keys)
    texts = {state: _text(formula) for state, formula in growth.items()}
    rates = {state: _expression(formula) for state, formula in growth.items()}
    members = {"production": lambda self, t, *states: rates, "state_names": lambda self: (*rates,)}
    fields = _fields(keys, [key for key in names_within(texts) if key not in texts])
    doc = "; ".join(f"d{state}/dt = {text}" for state, text in texts.items())
    return _subclass(name, SystemModel, doc, members, fields)


def formula_strategy(
    name: str,
    *,
    catch: str | Expr | None = None,
    exposed: str | Expr | None = None,
    keys: Mapping[str, Any] | None = None,
) -> type[ContinuousStrategy]:
    """A strategy from a formula for its catch rate, or for the stock that it exposes to effort.

    Parameters
    ----------
    name : str
        What scenarios call it, once it is registered.
    catch, exposed : str or sympy expression
        Give one of them, in `N`, `t` and the keys.
    keys : mapping, optional
        Each key's type, or (type, default). The first is the control, and any other name in the
        formula is the model's. Without it, every name is a key that is not negative.

    Returns
    -------
    type[ContinuousStrategy]
        A class to register, or to call with the values of its keys.

    Examples
    --------
    >>> import harvestode as ho
    >>> surplus = ho.formula_strategy("surplus", catch="rate*max(N - floor_stock, 0)")
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, surplus(rate=1.25, floor_stock=40))
    >>> round(ho.run(scenario, end=50).final.stock)
    50
    """
    if (catch is None) == (exposed is None):
        raise InputError(f"The strategy '{name}' needs either catch= or exposed=.")
    if catch is None:
        return _from_formula(name, ContinuousStrategy, "exposed_stock", exposed, keys)
    return _from_formula(name, ContinuousStrategy, "catch_rate", catch, keys)


def function_strategy(name: str, function: Callable[..., float]) -> type[ContinuousStrategy]:
    """A strategy whose catch rate is a Python function. It has no closed forms or compiled sweeps.

    Parameters
    ----------
    name : str
        What scenarios call it, once it is registered.
    function : callable
        `function(t, N, **keys)` gives the catch rate. Its signature gives the keys, with their
        types and defaults.

    Returns
    -------
    type[ContinuousStrategy]
        A class to register, or to call with the values of its keys.

    Examples
    --------
    >>> import harvestode as ho
    >>> def capped(t, N, rate=0.2, cap=8.0):
    ...     return min(rate * N, cap)
    >>> rule = ho.function_strategy("my-cap", capped)
    >>> scenario = ho.Scenario(ho.model("logistic", r=0.5, K=100), rule(rate=0.3))
    >>> round(ho.run(scenario, end=50).final.stock)
    80
    """
    parameters = list(inspect.signature(function, eval_str=True).parameters.values())
    if len(parameters) < 2 or parameters[0].name == "N" or parameters[1].name == "t":
        raise InputError(
            f"The function of strategy '{name}' must take (t, N) first, in that order."
        )
    keys = {
        key.name: (
            _key_type(key),
            ... if key.default is key.empty else key.default,
        )
        for key in parameters[2:]
    }
    members = {"function": staticmethod(function)}
    return _subclass(
        name, FunctionStrategy, function.__doc__ or "A Python function.", members, keys
    )


def _key_type(key: inspect.Parameter) -> Any:
    if key.annotation is not key.empty:
        return key.annotation
    return type(key.default) if isinstance(key.default, bool | str) else float


def _from_formula(
    name: str, base: Any, method: str, formula: str | Expr, keys: Mapping[str, Any] | None
) -> type[Any]:
    text, expression = _text(formula), _expression(formula)
    members = {method: lambda self, t, N: expression}
    return _subclass(name, base, text, members, _fields(keys, names_in(text)))


def _text(formula: str | Expr) -> str:
    return formula if isinstance(formula, str) else formula_text(formula)


def _expression(formula: str | Expr) -> Expr:
    return parse_formula(formula) if isinstance(formula, str) else formula


def _fields(keys: Mapping[str, Any] | None, names: list[str]) -> dict[str, Any]:
    if keys is None:
        keys = {key: NonNegative for key in names if key not in RESERVED}
    return {key: kind if isinstance(kind, tuple) else (kind, ...) for key, kind in keys.items()}


def _subclass(
    name: str, base: Any, doc: str, members: Mapping[str, Any], fields: Mapping[str, Any]
) -> type[Any]:
    if "name" in fields:
        raise InputError(f"'{name}' cannot have a key called 'name'.")
    created: type[Any] = create_model(name, __base__=base, __doc__=doc, **fields)
    for attribute, value in {"name": name, **members}.items():
        setattr(created, attribute, value)
    return created
