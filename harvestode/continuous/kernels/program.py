"""A whole kernel: the loops over cells, pieces of time and steps, and the arrays that it reads."""

import math
import threading
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from llvmlite import ir

from harvestode.continuous.kernels import forms, machine
from harvestode.continuous.kernels.drift import Drift
from harvestode.continuous.kernels.graph import HORIZON, Node, Stage, within
from harvestode.continuous.kernels.lanes import Lanes, Outcome
from harvestode.continuous.kernels.recipe import Recipe
from harvestode.continuous.kernels.regimes import Regimes
from harvestode.continuous.kernels.searches import Searches
from harvestode.continuous.kernels.series import WRITTEN_OUT
from harvestode.continuous.kernels.step import MOST_STEPS, Pace, Step
from harvestode.continuous.kernels.vectors import ADDRESS, Code, Value, Variable
from harvestode.errors import InputError

_ENTRY = "kernel"
_STEPS_FOR_A_PIECE = 1_000.0
_SHORT, _LONG = 500, 1_500
"""Operations. A short step of one state is a chain, so its vector spans four registers, and the
others have work while the first waits. A long one has enough to do side by side in one. One with
functions gains nothing from the last two, and compiles a sixth sooner without them."""
_FIRST_TOLERANCE = 0.2
"""Of the loosest."""
_ATTEMPTS, _AIM, _MOST_TIGHTER = 5, 0.3, 1e-3
"""Cells whose error is too large are solved again, aiming at this share of what is allowed."""
_LOOSER, _MOST_KEPT = 1.04, 0.2
"""The next cells are much like the last. They start from a tolerance that is a little looser if
the last had room, and no more than this much tighter if they had none."""
_TIGHTEST = 1e-14
_compiling = threading.Lock()


class Header(IntEnum):
    """The first entries of the shared array. The shared inputs follow."""

    COUNT = 0
    """Of the cells, which is a multiple of the width."""
    START = 1
    PIECES = 2
    """How many there are, unless each cell has its own."""
    TOLERANCE = 3
    """The loosest that a step may have."""
    ERROR = 4
    """The most that a cell's estimate may be at the end, if it has one."""


@dataclass(frozen=True)
class Kernel:
    """It takes four arrays of floats: the shared one, the cells, the pieces and the results.

    The cells have a row for each state, then for the first and the last of their own pieces if they
    have such, and then for each input. A piece is a row with its end and its inputs. The results
    have the rows of `results`.
    """

    run: machine.Program
    width: int


def results(lanes: Lanes, is_done: Value) -> list[Value]:
    by_part = (*lanes.states, *lanes.catches, *lanes.extinct_at, *lanes.least, lanes.stock_years)
    failure = lanes.is_singular.value.pick(float(Outcome.SINGULAR), float(Outcome.UNSURE))
    return [*(variable.value for variable in by_part), is_done.pick(float(Outcome.DONE), failure)]


def kernel_for(recipe: Recipe) -> Kernel:
    with _compiling:
        return _compiled(recipe, machine.host())


@lru_cache(maxsize=64)
def _compiled(recipe: Recipe, processor: machine.Processor) -> Kernel:
    for node in within(recipe.followed):
        is_foreign = node.operation == "function" and node.detail not in WRITTEN_OUT
        if is_foreign and not machine.has_function(str(node.detail)):
            raise InputError(f"kernels cannot call {node.detail} on this system")
    width = width_for(recipe, processor)
    return Kernel(machine.Program(module_for(recipe, width), _ENTRY, processor), width)


def width_for(recipe: Recipe, processor: machine.Processor) -> int:
    size = forms.operations(recipe.followed, recipe.order, by_lane=recipe.shares_time)
    if recipe.has_few_cells or size > _LONG:
        return processor.register
    is_chain = size <= _SHORT and len(recipe.states) == 1 and not recipe.calls_functions
    return processor.register * (4 if is_chain else 2)


def module_for(recipe: Recipe, width: int) -> ir.Module:
    module = ir.Module()
    _Writer(Code(module, _ENTRY, width, ir.VoidType(), [ADDRESS] * 4), recipe).write()
    return module


class _Writer:
    def __init__(self, code: Code, recipe: Recipe) -> None:
        self._code, self._recipe = code, recipe
        self._shared, self._cells, self._pieces, self._results = code.arguments
        self._count = self._header(Header.COUNT).truncated()
        self._searches = Searches(code, recipe.order)

    def _header(self, place: int) -> Value:
        return self._shared.shifted(int(place)).load(is_vector=False)

    def _row(self, array: Value, row: int) -> Value:
        return array.shifted(self._count * row + self._first)

    def _column(self, column: int) -> Value:
        def read(piece: Value) -> Value:
            place = piece.truncated() * (1 + self._recipe.columns) + column
            return self._pieces.shifted(place).load(is_vector=False)

        return self._code.by_lane(read, self._piece)

    def _input(self, leaf: Node) -> Value:
        index, recipe = int(leaf.detail), self._recipe
        if leaf.operation == "shared":
            return self._header(len(Header) + index)
        if leaf.operation == "piece":
            return self._column(1 + index)
        row = len(recipe.states) + 2 * recipe.has_own_pieces + index
        return self._row(self._cells, row).load(is_vector=True)

    def write(self) -> None:
        code, loosest = self._code, self._header(Header.TOLERANCE)
        usual = Variable(code, loosest * _FIRST_TOLERANCE, is_vector=False)
        with code.counting(self._count, code.width) as self._first:
            if self._recipe.tracks_error:
                usual.set(self._within_error(usual.value).at_most(loosest))
            else:
                self._attempt(loosest)
        code.builder.ret_void()

    def _within_error(self, first: Value) -> Value:
        """Solves one vector of cells, and gives the tolerance for the next."""
        code = self._code
        tolerance, count = (
            Variable(code, first, is_vector=False),
            Variable(code, 0, is_vector=False),
        )
        with code.loop() as go_on_while:
            room = self._attempt(tolerance.value)
            count.set(count.value + 1)
            go_on_while((room < 1) & (count.value < _ATTEMPTS) & (tolerance.value > _TIGHTEST))
            # Steps that a season cuts short take no notice of a small change.
            share = (count.value > 1).pick(_AIM**3, _AIM)
            tighter = tolerance.value * (room * share).at_least(_MOST_TIGHTER)
            tolerance.set(tighter.at_least(_TIGHTEST))
        following = tolerance.value * (room * (2 * _AIM)).at_most(_LOOSER)
        return following.at_least(first * _MOST_KEPT).at_least(_TIGHTEST / _MOST_TIGHTER)

    def _attempt(self, tolerance: Value) -> Value:
        """Writes the results, and gives how many times larger the worst error could have been."""
        code, recipe = self._code, self._recipe
        states = [self._row(self._cells, x).load(is_vector=True) for x in range(len(recipe.states))]
        lanes = Lanes(code, recipe, self._header(Header.START), states, self._input)
        drift, room = Drift(lanes), code.constant(math.inf)
        self._through_pieces(lanes, drift, tolerance)
        is_done = lanes.is_done
        if recipe.tracks_error:
            each = self._header(Header.ERROR) / drift.error()
            room, is_done = (
                (is_done & (each > 0)).pick(each, math.inf).lowest(),
                is_done & (each >= 1),
            )
        for row, value in enumerate(results(lanes, is_done)):
            self._row(self._results, row).store(value)
        return room

    def _through_pieces(self, lanes: Lanes, drift: Drift, tolerance: Value) -> None:
        code, recipe, regimes = self._code, self._recipe, Regimes(lanes, drift)
        self._compute(lanes, drift, Stage.CELL)
        regimes.begin()
        first, last = code.constant(0.0), self._header(Header.PIECES) - 1
        if recipe.has_own_pieces:
            rows = (len(recipe.states), len(recipe.states) + 1)
            first, last = (self._row(self._cells, row).load(is_vector=True) for row in rows)
        piece = Variable(code, first, is_vector=recipe.has_own_pieces)
        budget = Variable(code, MOST_STEPS, is_vector=False)
        with code.loop() as go_on_while:
            go_on_while(is_open := lanes.live.value & (piece.value <= last))
            self._piece = piece.value.at_most(last)
            lanes.known[HORIZON] = end = self._column(0)
            self._compute(lanes, drift, Stage.PIECE)
            regimes.open_piece(is_open)
            budget.set((budget.value + _STEPS_FOR_A_PIECE).at_most(MOST_STEPS))
            longest = Variable(code, math.inf, is_vector=not recipe.shares_time)
            pace = Pace(tolerance, end, longest, budget)
            with code.loop() as step_while:
                step_while(going := lanes.live.value & (lanes.time.value < pace.end))
                Step(lanes, drift, regimes, self._searches, pace).write(going)
            piece.set(piece.value + 1)

    def _compute(self, lanes: Lanes, drift: Drift, stage: Stage) -> None:
        """The constants that change at this stage, ahead of the loops inside it."""
        recipe, series = self._recipe, lanes.series()
        guards = (x for guard in recipe.guards for x in (guard.rule, guard.denominator))
        for node in within([*recipe.followed, *drift.nodes, *guards]):
            if node.stage is stage:
                lanes.known[node] = series.value(node)
