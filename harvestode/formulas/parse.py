"""Text to sympy, through an allow-listed syntax tree. Nothing in a formula is ever run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

import sympy

from harvestode import limits
from harvestode.errors import InputError, shorten, suggest
from harvestode.formulas.symbols import Expr

Function = tuple[Callable[..., Expr], int, int]
"""A constructor with its least and greatest number of arguments."""

FUNCTIONS: Mapping[str, Function] = {
    "exp": (sympy.exp, 1, 1),
    "log": (sympy.log, 1, 1),
    "sqrt": (sympy.sqrt, 1, 1),
    "sin": (sympy.sin, 1, 1),
    "cos": (sympy.cos, 1, 1),
    "tanh": (sympy.tanh, 1, 1),
    "abs": (sympy.Abs, 1, 1),
    "min": (sympy.Min, 2, 20),
    "max": (sympy.Max, 2, 20),
    "floor": (sympy.floor, 1, 1),
    "mod": (lambda value, period: sympy.Mod(value, period, evaluate=False), 2, 2),
}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_COMPARISONS = {
    ast.Lt: sympy.Lt,
    ast.LtE: sympy.Le,
    ast.Gt: sympy.Gt,
    ast.GtE: sympy.Ge,
    ast.Eq: sympy.Eq,
    ast.NotEq: sympy.Ne,
}
_SLIPS = {
    "ln": "the natural logarithm is log().",
    "N": "N is not a function. Write N alone, and for a product N*(...).",
}
_KEYWORDS = ("if", "else", "and", "or", "not")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),])"
    r"|(?P<other>\S)"
)
_SWITCHING = re.compile(r"[<>]|[=!]=|\b(?:abs|min|max|floor|mod)\b")
_LARGEST_BITS = 4000
_LONGEST_NUMBER, _EXPONENT_LENGTH = 1000, 5
"""Characters. Past these, merely building the exact fraction would take long."""


def parse_formula(text: str, functions: Mapping[str, Function] = FUNCTIONS) -> Expr:
    """The value of a formula, with a real symbol for each name in it."""
    if functions is FUNCTIONS:
        return _parse_plain(text)
    source = _Source(text, functions)
    return source.value(source.tree)


@lru_cache(maxsize=1024)
def _parse_plain(text: str) -> Expr:
    """A scenario's formulas are read again for every copy of it."""
    source = _Source(text, FUNCTIONS)
    return source.value(source.tree)


def parse_comparison(text: str, functions: Mapping[str, Function]) -> tuple[Expr, Expr, Expr]:
    """`LEFT op RIGHT` as (left, the relation's class, right), with the relation undecided."""
    source = _Source(text, functions)
    tree = source.tree
    if not isinstance(tree, ast.Compare) or len(tree.ops) != 1:
        raise InputError("write it as LEFT == RIGHT, LEFT < RIGHT or LEFT > RIGHT.")
    relation = _COMPARISONS[type(tree.ops[0])]
    return source.value(tree.left), relation, source.value(tree.comparators[0])


def names_in(text: str) -> list[str]:
    """The names that a formula uses as values, in order of first appearance."""
    found = [
        token.group()
        for token in _TOKEN.finditer(text)
        if token.lastgroup == "name" and not text[token.end() :].lstrip().startswith("(")
    ]
    return [name for name in dict.fromkeys(found) if name not in (*_KEYWORDS, "pi")]


def is_name(text: str) -> bool:
    """Whether a formula can use the text as the name of one value."""
    return "." not in text and names_in(text) == [text]


class _Source:
    """One formula. Names and numbers become placeholders, so `lambda` is a name like any other."""

    def __init__(self, text: str, functions: Mapping[str, Function]) -> None:
        if len(text) > limits.FORMULA_LENGTH:
            raise InputError(f"a formula holds at most {limits.FORMULA_LENGTH} characters.")
        if len(_SWITCHING.findall(text)) > limits.FORMULA_SWITCHES:
            raise InputError(
                f"a formula holds at most {limits.FORMULA_SWITCHES} comparisons and calls of "
                "abs, min, max, floor and mod."
            )
        self.functions = functions
        self.words: list[str] = []
        safe = " ".join(self._placeholder(token) for token in _TOKEN.finditer(text))
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(safe, mode="eval").body
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        except SyntaxError as error:
            if "too many" in error.msg:
                raise _too_deep() from None
            raise InputError(
                "it is not a complete formula. Check the brackets, write every product with *, "
                "and give every 'if' an 'else'."
            ) from None

    def _placeholder(self, token: re.Match[str]) -> str:
        word = token.group()
        if token.lastgroup == "other":
            hints = {"%": " Use mod(a, b).", "=": " Compare with ==."}
            raise InputError(
                f"the character {word!r} has no place in a formula.{hints.get(word, '')}"
            )
        if token.lastgroup == "sign" or word in _KEYWORDS:
            return "**" if word == "^" else word
        called = token.string[token.end() :].lstrip().startswith("(")
        if called and word in _SLIPS:
            raise InputError(_SLIPS[word])
        if called and word not in self.functions:
            raise InputError(
                f"'{word}' is not a function that formulas can call; for a product write "
                f"{word}*(...). {suggest(word, self.functions)}"
            )
        self.words.append(word)
        return f"_{len(self.words) - 1}"

    def _word(self, node: ast.Name) -> str:
        return self.words[int(node.id[1:])]

    def value(self, node: ast.expr, depth: int = 0) -> Expr:
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()
        try:
            return _checked(self._build(node, depth + 1))
        except InputError:
            raise
        except RecursionError:
            raise _too_deep() from None
        except (ArithmeticError, TypeError, ValueError, NotImplementedError):
            raise InputError("part of it is not a real number.") from None

    def _build(self, node: ast.expr, depth: int) -> Expr:
        match node:
            case ast.Name():
                return _atom(self._word(node))
            case ast.UnaryOp(op=ast.USub()):
                return -self.value(node.operand, depth)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.value(node.operand, depth)
            case ast.BinOp(op=ast.Pow()):
                return _power(self.value(node.left, depth), self.value(node.right, depth))
            case ast.BinOp():
                combine = _ARITHMETIC[type(node.op)]
                return combine(self.value(node.left, depth), self.value(node.right, depth))
            case ast.IfExp():
                chosen = (self.value(node.body, depth), self._condition(node.test, depth))
                return sympy.Piecewise(chosen, (self.value(node.orelse, depth), True))
            case ast.Call(func=ast.Name() as name, keywords=[]) if (
                self._word(name) in self.functions
            ):
                build, least, most = self.functions[self._word(name)]
                if not least <= len(node.args) <= most:
                    count = f"{least}" if least == most else f"{least} to {most}"
                    raise InputError(f"{self._word(name)}() takes {count} argument(s).")
                return build(*(self.value(argument, depth) for argument in node.args))
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp():
                raise InputError("a comparison is not a number. Write 'A if CONDITION else B'.")
            case ast.Tuple(elts=[_, *_]):
                raise InputError("a comma only separates arguments. Write decimals as 0.5.")
        raise InputError("it is not a formula. Write every product with *.")

    def _condition(self, node: ast.expr, depth: int) -> Expr:
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()
        match node:
            case ast.Compare():
                sides = [self.value(side, depth) for side in (node.left, *node.comparators)]
                pairs = zip(node.ops, pairwise(sides), strict=True)
                return sympy.And(*(_COMPARISONS[type(op)](*pair) for op, pair in pairs))
            case ast.BoolOp():
                join = sympy.And if isinstance(node.op, ast.And) else sympy.Or
                return join(*(self._condition(part, depth + 1) for part in node.values))
            case ast.UnaryOp(op=ast.Not()):
                return sympy.Not(self._condition(node.operand, depth + 1))
        raise InputError("'if' must be followed by a comparison, such as N > 100.")


def _atom(word: str) -> Expr:
    if word == "pi":
        return sympy.pi
    if word[0] not in "0123456789.":
        return sympy.Symbol(word, real=True)
    # Every digit counts, since a claim may turn on the last.
    typed = Decimal(word) if len(word.lower().partition("e")[2]) <= _EXPONENT_LENGTH else None
    if typed is None or math.isinf(float(word)) or len(word) > _LONGEST_NUMBER:
        raise _too_large()
    return sympy.Rational(*typed.as_integer_ratio())


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_number and abs(exponent) > limits.FORMULA_EXPONENT:
        raise InputError(
            f"the exponent {shorten(exponent, 20)} is over the limit of {limits.FORMULA_EXPONENT}."
        )
    return base**exponent


def _checked(value: Expr) -> Expr:
    """Refuse a part as soon as it is built, before sympy does costly work on top of it."""
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise InputError("part of it divides by zero or takes log(0).")
    if any(max(abs(n.p), n.q).bit_length() > _LARGEST_BITS for n in value.atoms(sympy.Rational)):
        raise _too_large()
    for power in value.atoms(sympy.Pow):
        _power(sympy.S.One, power.exp)
    if value.has(sympy.I) or (value.is_number and complex(value).imag):
        raise InputError("part of it is not a real number.")
    if value.is_number and not math.isfinite(float(value)):
        raise _too_large()
    return value


def _too_large() -> InputError:
    return InputError("it holds a number too large or too small to compute with.")


def _too_deep() -> InputError:
    return InputError(f"a formula nests at most {limits.FORMULA_DEPTH} operations deep.")
