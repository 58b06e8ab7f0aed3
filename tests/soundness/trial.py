"""Generates claims, true and slightly false, and tries every verdict against the oracle.

`python -m soundness.trial FIRST_SEED COUNT`, in this folder's parent, runs that many scenarios.
"""

import operator
import re
import sys
import warnings
from collections import Counter

import numpy as np
import sympy
from soundness.oracle import SEASONS, Oracle, Values

import harvestode as ho
from harvestode.toolkit import formula_text

# Few and round, so that numbers often coincide: an equilibrium on a kink, or two equal keys.
RATES, STOCKS = (0.1, 0.2, 0.25, 0.4, 0.5, 1), (0.2, 0.25, 0.4, 0.5, 0.8, 1)
CATCHES = (0.02, 0.05, 0.08, 0.125, 0.2, 0.25)
CAPACITY = {"r": (0.5, 1), "K": (1, 2)}
MODELS = {
    "logistic": ("logistic", CAPACITY),
    "fox": ("fox", CAPACITY),
    "pella": ("pella-tomlinson", CAPACITY | {"p": (-0.5, 0.5, 1, 2)}),
    "allee": ("allee", CAPACITY | {"A": (0.2, 0.25, 0.5)}),
    "ricker": ("ricker", {"beta0": (1, 2), "mu": (0.2, 0.5), "alpha": (1, 2)}),
    "saturating": ("a*N/(1 + N/S) - m*N", {"a": (1, 2), "S": STOCKS, "m": (0.25, 0.5)}),
    "kinked": ("a*min(N, S) - m*N - d*N^2", {"a": (1,), "S": STOCKS, "m": (0.2, 0.5), "d": (0.1, 0.5, 1)}),
    "jumping": ("r*N*(1 - N/K) - (m*N if N > S else 0)", CAPACITY | {"S": STOCKS, "m": (0.1, 0.25)}),
    "boosted": ("r*N*(1 - N/K) + (m*N if N > S else 0)", CAPACITY | {"S": STOCKS, "m": (0.1, 0.25)}),
}  # fmt: skip
STRATEGIES = {
    "constant": {"catch": CATCHES},
    "proportional": {"rate": RATES},
    "restricted": {"rate": RATES, "max_catch": CATCHES},
    "threshold": {"rate": RATES, "threshold": STOCKS},
    "escapement": {"level": STOCKS, "max_catch": CATCHES},
    "hockey-stick": {"rate": RATES, "trigger": (0.4, 0.5, 0.8, 1), "floor": (0, 0.1, 0.25)},
    "holling": {"top": CATCHES, "half": (0.1, 0.25, 1)},
    "pulse": {"fraction": (0.1, 0.2, 0.3), "period": (1, 2), "start": (0, 0.5)},
    "seasonal": {"rate": RATES, "length": (0.25, 0.5), "period": (1, 2), "start": (0, 0.8)},
}
ECONOMICS = {"price": (1, 2), "effort_cost": (0.1, 0.25, 0.5, 3), "discount": (0.5, 0.9, 0.95)}
RELATIONS = {"==": None, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
GUESSES = {
    "stock": ["K/2", "K", "S", "trigger", "level", "threshold", "K*(1 - rate/r)", "msy.stock", "0"],
    "catch": ["r*K/4", "max_catch", "msy.catch", "(a - m)*S - d*S^2", "r*S*(1 - S/K)", "0"],
    "control": ["r/2", "r", "msy.catch/msy.stock", "bifurcation.value"],
    "value": ["r", "r*K/4", "msy.catch", "a - m", "msy.control"],
    "min": ["cycle.max", "K", "0"],
    "max": ["cycle.min", "K", "K/2"],
    "mean_catch": ["msy.catch", "0"],
}
QUANTITY = re.compile(r"\b[a-z_]+\.[a-z_]+\b")
POINTS = 25
TOLERANCE = {"bifurcation.value": 1e-3}
"""The oracle's own error, where it is above 1e-5."""


class Trial:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.model, self.strategy = (str(random.choice([*names])) for names in (MODELS, STRATEGIES))
        name, keys = MODELS[self.model]
        model, strategy, economics = map(self.drawn, (keys, STRATEGIES[self.strategy], ECONOMICS))
        self.values = {**model, **strategy, **economics, "q": 1.0}
        self.control = next(iter(strategy))
        model |= {"name": "custom", "growth": name} if " " in name else {"name": name}
        custom = {"name": "custom", "catch": "top*N/(half + N)"}
        strategy |= custom if self.strategy == "holling" else {"name": self.strategy}
        self.scenario = ho.Scenario(model, strategy, economics=economics, run={"initial": 0.6})
        self.counts, self.faults = Counter(), []

    def drawn(self, options):
        return {key: float(self.random.choice(choices)) for key, choices in options.items()}

    def pick(self, options):
        return options[self.random.integers(len(options))]

    def formulas(self, found):
        """What `analyze` prints, which is true at least for these numbers."""
        stable = [state for state in found.equilibria if state.stable]
        changes = [b for b in found.bifurcations if b.changes_count]
        listed = {}
        if self.strategy in SEASONS and found.cycle:
            listed |= {
                f"cycle.{k}": found.cycle[f"{k}_expression"] for k in ("min", "max", "mean_catch")
            }
        elif self.strategy not in SEASONS:
            listed["equilibrium.stock"] = stable[-1].expression if stable else None
            listed["bifurcation.value"] = changes[0].expression if changes else None
            listed["equilibrium.catch"] = None
            listed["msy.control"] = found.msy and found.msy.control_expression
        if found.msy:
            listed |= {"msy.catch": found.msy.expression, "msy.stock": found.msy.stock_expression}
        name = self.pick(["open_access", "mey", "golden_rule"])
        listed |= {f"{name}.stock": found.economics[name].expression, f"{name}.catch": None}
        return listed

    def claims(self, found):
        """Each with whether it is false by less than the oracle could see."""
        for name, formula in self.formulas(found).items():
            text = "" if formula is None or formula.has(sympy.I) else formula_text(formula)
            if 0 < len(text) < 600:
                yield f"{name} == {text}", False
                slip = self.pick(["1e-3", "1e-9", "1e-15", "1e-40"])
                yield f"{name} {self.pick(['==', '>='])} {text} + {slip}", True
                yield from ((f"{name} == {other}", False) for other in self.swapped(text))
            usable = [g for g in GUESSES[name.partition(".")[2]] if g != name and self.knows(g)]
            for _ in range(2 if usable else 0):
                yield f"{name} {self.pick([*RELATIONS])} {self.pick(usable)}", False

    def swapped(self, text):
        """With one key replaced by its value, or by another key that happens to equal it."""
        if used := [key for key in self.values if re.search(rf"\b{key}\b", text)]:
            key = self.pick(used)
            equal = [k for k, x in self.values.items() if x == self.values[key] and k != key]
            twin = self.pick(
                [*(k for k in equal if k not in (*ECONOMICS, "q")), f"({self.values[key]})"]
            )
            yield re.sub(rf"\b{key}\b", twin, text)

    def knows(self, guess):
        if self.strategy in SEASONS and "bifurcation" in guess:
            return False
        return set(re.findall(r"[A-Za-z]\w*", QUANTITY.sub("", guess))) <= self.values.keys()

    def points(self, conditions):
        """Random parameters, near and far, that meet the conditions."""
        count = 3000
        spread = self.random.uniform(0.1, 1.5, count)
        columns = {
            key: (value or 0.1) * np.exp(spread * self.random.standard_normal(count))
            for key, value in self.values.items()
        }
        columns["q"], inside = np.ones(count), np.ones(count, dtype=bool)
        for condition in conditions:
            if not isinstance(condition, sympy.Eq) and not condition.has(sympy.Symbol("N")):
                inside &= evaluated(condition.gts - condition.lts, columns) > 0
        drawn = (
            Values(**{k: x[row] for k, x in columns.items()}) for row in np.flatnonzero(inside)
        )
        return [point for point in drawn if point.is_valid()]

    def holds(self, claim, point, any_candidate=False, may_lack=False):
        """None where the quantity need not exist, and the oracle finds none."""
        left, relation, right = re.split(
            r" (==|<=|>=|<|>) ", QUANTITY.sub(lambda m: m[0].replace(".", "__"), claim)
        )
        names = sorted(set(QUANTITY.findall(claim)))
        hint = 1.0 if "__" in right else np.nan_to_num(evaluated(parsed(right), vars(point)))
        oracle = Oracle(self.model, self.strategy, self.control, point, hint)
        found = [oracle.candidates(name)[: None if any_candidate else 1] for name in names]
        if not all(found):
            return None if any_candidate or may_lack else False
        tolerance = max(TOLERANCE.get(name, 1e-5) for name in names)
        for chosen in np.stack(np.meshgrid(*found), -1).reshape(-1, len(names)):
            known = vars(point) | {
                n.replace(".", "__"): x for n, x in zip(names, chosen, strict=True)
            }
            a, b = (evaluated(parsed(side), known) for side in (left, right))
            if abs(a - b) <= tolerance * max(abs(a), abs(b)) + 1e-11:
                return True
            if RELATIONS[relation] and RELATIONS[relation](a, b):
                return True
        return False

    def try_proof(self, verdict, is_slightly_false):
        if is_slightly_false:
            return "it is false by construction"
        is_slow = "cycle." in verdict.claim or "bifurcation." in verdict.claim
        for point in self.points(verdict.conditions)[: POINTS // (5 if is_slow else 1)]:
            self.counts["points"] += 1
            if self.holds(verdict.claim, point, any_candidate=bool(verdict.regime)) is False:
                return f"it fails at {vars(point)}"
        return None

    def try_refutation(self, verdict):
        """The quantity must have, at the counterexample, the value that the verdict gives it."""
        name, point = verdict.claim.split()[0], Values(**self.values | verdict.counterexample)
        # Where their number never changes, a bifurcation is a change of branch, which no count shows.
        may_lack = name == "bifurcation.value"
        if self.holds(f"{name} == {verdict.left!r}", point, may_lack=may_lack) is False:
            return f"{name} is not {verdict.left} at {vars(point)}"
        return None

    def solutions(self, found):
        if found.solution and found.solution.expression is not None:
            text = formula_text(found.solution.expression)
            yield text, False
            yield self.pick([f"({text})*(1 + 1e-20)", re.sub(r"\bt\b", "mod(t, 3)", text)]), True
            yield from ((other, False) for other in self.swapped(text))

    def try_solution(self, verdict, text, is_slightly_false):
        if is_slightly_false:
            return "it is false by construction"
        times = np.linspace(0, 2, 21)
        for point in self.points(verdict.conditions)[:5]:
            known = vars(point) | {"t": times, "N0": 0.6}
            stocks = evaluated(parsed(text), known) + 0 * times
            inside = stocks > 1e-2
            for condition in verdict.conditions:
                if condition.has(sympy.Symbol("N")):
                    inside &= evaluated(condition.gts - condition.lts, known | {"N": stocks}) > 0
            if (count := np.logical_and.accumulate(inside).sum()) > 1:
                self.counts["points"] += 1
                path = Oracle(self.model, self.strategy, self.control, point).path(
                    0.6, times[:count]
                )
                if not np.allclose(path, stocks[: len(path)], 1e-5, 0):
                    return f"it is not the path at {vars(point)}"
        return None

    def record(self, verdict, fault):
        self.counts.update(
            [
                "claims",
                verdict.verdict
                + " in a regime" * (verdict.verdict == "proved" and bool(verdict.regime)),
            ]
        )
        self.counts["timed out"] += verdict.timed_out
        if fault:
            self.counts[f"wrongly {verdict.verdict}"] += 1
            conditions = ", ".join(map(str, verdict.conditions))
            self.faults.append(
                f"\n{self.values}: {verdict.verdict} {verdict.claim} [{conditions}], but {fault}"
            )

    def run(self):
        with warnings.catch_warnings(action="ignore"):
            found = ho.analyze(self.scenario)
            claims = dict(self.claims(found))
            for verdict in ho.check(self.scenario, *claims).claims:
                fault = None
                if verdict.verdict == "proved":
                    fault = self.try_proof(verdict, claims[verdict.claim])
                elif verdict.verdict == "refuted":
                    fault = self.try_refutation(verdict)
                self.record(verdict, fault)
            for text, is_false in self.solutions(found):
                verdict = ho.check(self.scenario, solution=text).claims[0]
                fault = None
                if verdict.verdict == "proved":
                    fault = self.try_solution(verdict, text, is_false)
                elif verdict.verdict == "refuted" and text == printed_solution(found):
                    fault = "analyze prints it"
                self.record(verdict, fault)
        return self


def printed_solution(found):
    """None if it holds only in a borderline case, which `check` rightly refutes."""
    is_general = not any(condition.is_Equality for condition in found.solution.conditions)
    return formula_text(found.solution.expression) if is_general else None


def parsed(text):
    names = {n: sympy.Symbol(n) for n in re.findall(r"[A-Za-z]\w*(?![\w(])", text) if n != "e"}
    return sympy.sympify(text, locals=names)


def evaluated(expression, known):
    symbols = sorted(expression.free_symbols, key=str)
    function = sympy.lambdify(symbols, expression, ["scipy", "numpy"])
    with np.errstate(all="ignore"):
        value = np.asarray(function(*(np.asarray(known[s.name], dtype=float) for s in symbols)))
        return np.where(abs(value.imag) < 1e-12, value.real, np.nan)


def main(first, count):
    total = Counter()
    for seed in range(first, first + count):
        trial = Trial(seed).run()
        total += trial.counts
        print(seed, trial.model, trial.strategy, dict(trial.counts), *trial.faults, flush=True)
    print(dict(total))
    return bool(total["wrongly proved"] or total["wrongly refuted"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
