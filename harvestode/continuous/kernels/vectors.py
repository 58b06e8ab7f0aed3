"""Writes LLVM code with Python's operators. A value is one number, or one for each lane."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from llvmlite import ir

FLOAT, WHOLE, FLAG, ADDRESS = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.PointerType()
_INDEX = ir.IntType(32)
_ALIGNMENT = 8
_SELDOM = [1, 8]
"""The odds of a branch, so that the registers go to the code around it."""


class _Literal(ir.Value):  # type: ignore[misc]
    """llvmlite's own constants would spell out every lane."""

    def __init__(self, kind: ir.Type, text: str) -> None:
        self.type, self._text = kind, text

    def get_reference(self) -> str:
        return self._text


class Value:
    """A float, a whole number, a flag or an address. A scalar is spread where it meets lanes."""

    __slots__ = ("code", "is_vector", "kind", "raw")

    def __init__(self, code: Code, raw: ir.Value) -> None:
        self.code, self.raw = code, raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self.kind: ir.Type = raw.type.element if self.is_vector else raw.type

    def _with(self, operation: str, *operands: Operand) -> Value:
        name = f"f{operation}" if self.kind is FLOAT else operation
        return Value(self.code, getattr(self.code.builder, name)(*self.code.alike(*operands)))

    def _compared(self, relation: str, other: Operand) -> Value:
        builder = self.code.builder
        compare = builder.fcmp_ordered if self.kind is FLOAT else builder.icmp_signed
        return Value(self.code, compare(relation, *self.code.alike(self, other)))

    def __add__(self, other: Operand) -> Value:
        return self._with("add", self, other)

    def __sub__(self, other: Operand) -> Value:
        return self._with("sub", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return self._with("sub", other, self)

    def __mul__(self, other: Operand) -> Value:
        return self if other == 1 else self._with("mul", self, other)

    def __truediv__(self, other: Operand) -> Value:
        return self._with("div", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return self._with("div", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Value:
        return self._with("neg", self)

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def __and__(self, other: Operand) -> Value:
        return self._with("and_", self, other)

    def __or__(self, other: Operand) -> Value:
        return self._with("or_", self, other)

    def __xor__(self, other: Operand) -> Value:
        return self._with("xor", self, other)

    def __invert__(self) -> Value:
        return self ^ True

    def __lshift__(self, places: int) -> Value:
        return self._with("shl", self, places)

    def __rshift__(self, places: int) -> Value:
        return self._with("lshr", self, places)

    # Every comparison with NaN is false.
    def __lt__(self, other: Operand) -> Value:
        return self._compared("<", other)

    def __le__(self, other: Operand) -> Value:
        return self._compared("<=", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compared(">", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compared(">=", other)

    def equals(self, other: Operand) -> Value:
        return self._compared("==", other)

    def __bool__(self) -> bool:
        raise TypeError("A value is known only when the kernel runs. Use `Code.when` or `pick`.")

    def pick(self, then: Operand, otherwise: Operand) -> Value:
        """By this flag. Both sides are computed."""
        sides = self.code.alike(then, otherwise, spread=self.is_vector)
        return Value(self.code, self.code.builder.select(self.raw, *sides))

    def times_plus(self, factor: Operand, term: Operand) -> Value:
        """In one instruction, where the processor has it."""
        return self + term if factor == 1 else self.code.intrinsic("fmuladd", self, factor, term)

    def at_least(self, other: Operand) -> Value:
        """`other` if either is NaN, as with `at_most`."""
        return (self > other).pick(self, other)

    def at_most(self, other: Operand) -> Value:
        return (self < other).pick(self, other)

    def reread(self, kind: ir.Type) -> Value:
        """The same bits, as a whole number or a float."""
        target = self.code.type_of(kind, self.is_vector)
        return Value(self.code, self.code.builder.bitcast(self.raw, target))

    def truncated(self) -> Value:
        target = self.code.type_of(WHOLE, self.is_vector)
        return Value(self.code, self.code.builder.fptosi(self.raw, target))

    def anywhere(self) -> Value:
        """Whether this flag is set in any lane."""
        return self._reduced("or") if self.is_vector else self

    def lowest(self) -> Value:
        """Of the lanes, none of which may be NaN."""
        return self._reduced("fmin", ("nnan",)) if self.is_vector else self

    def _reduced(self, name: str, promises: Sequence[str] = ()) -> Value:
        code = self.code
        function = code.declared(
            f"llvm.vector.reduce.{name}.{_suffix(self.raw.type)}", self.kind, [self.raw.type]
        )
        return Value(code, code.builder.call(function, [self.raw], fastmath=promises))

    def shifted(self, floats: Value | int) -> Value:
        """This address, so many floats on."""
        offset = floats.raw if isinstance(floats, Value) else WHOLE(floats)
        return Value(self.code, self.code.builder.gep(self.raw, [offset], source_etype=FLOAT))

    def load(self, *, is_vector: bool) -> Value:
        kind = self.code.type_of(FLOAT, is_vector)
        return Value(self.code, self.code.builder.load(self.raw, align=_ALIGNMENT, typ=kind))

    def store(self, value: Operand) -> None:
        """A float for each lane."""
        self.code.builder.store(*self.code.alike(value, spread=True), self.raw, _ALIGNMENT)


Operand: TypeAlias = Value | float


class Variable:
    """A place that LLVM turns into a register."""

    def __init__(self, code: Code, first: Operand, *, is_vector: bool = True) -> None:
        self._code, self._is_vector = code, is_vector
        (raw,) = code.alike(first, spread=is_vector)
        self._type, self._place = raw.type, code.reserve(raw.type)
        code.builder.store(raw, self._place.raw)

    @property
    def value(self) -> Value:
        return Value(self._code, self._code.builder.load(self._place.raw, typ=self._type))

    def set(self, value: Operand, where: Value | None = None) -> None:
        value = value if where is None else where.pick(value, self.value)
        self._code.builder.store(*self._code.alike(value, spread=self._is_vector), self._place.raw)


class Code:
    """One function, while it is being written."""

    def __init__(
        self, module: ir.Module, name: str, width: int, result: ir.Type, takes: Sequence[ir.Type]
    ) -> None:
        self.module, self.width = module, width
        self._vectors = {kind: ir.VectorType(kind, width) for kind in (FLOAT, WHOLE, FLAG)}
        self.function = ir.Function(module, ir.FunctionType(result, takes), name)
        # Otherwise LLVM may halve the vectors on a processor that has AVX-512.
        set.add(self.function.attributes, '"min-legal-vector-width"="512"')
        self.function.attributes.add("nounwind")
        self._places = ir.IRBuilder(self.function.append_basic_block())
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self._places.position_before(self._places.branch(self.builder.block))
        self.arguments = [Value(self, argument) for argument in self.function.args]
        self._spread: dict[tuple[int, int], ir.Value] = {}

    def type_of(self, kind: ir.Type, is_vector: bool) -> ir.Type:
        return self._vectors[kind] if is_vector else kind

    def reserve(self, kind: ir.Type, count: int | None = None) -> Value:
        place = self._places.alloca(kind, count)
        place.type = ADDRESS
        return Value(self, place)

    def constant(self, number: float) -> Value:
        """A flag, a whole number or a float, as its Python type is."""
        return Value(self, *self.alike(number))

    def alike(self, *operands: Operand, spread: bool = False) -> list[ir.Value]:
        """The operands in one type."""
        kind = None
        for operand in operands:
            if isinstance(operand, Value):
                kind, spread = operand.kind, spread or operand.is_vector
        if kind is None:
            kind = {bool: FLAG, int: WHOLE}.get(type(operands[0]), FLOAT)
        return [
            self._literal(x, kind, spread)
            if not isinstance(x, Value)
            else self._in_every_lane(x)
            if spread and not x.is_vector
            else x.raw
            for x in operands
        ]

    def _literal(self, number: float, kind: ir.Type, spread: bool) -> ir.Value:
        text = f"0x{struct.pack('>d', number).hex()}" if kind is FLOAT else str(int(number))
        if spread:
            return _Literal(self._vectors[kind], f"splat ({kind} {text})")
        return _Literal(kind, text)

    def _in_every_lane(self, scalar: Value) -> ir.Value:
        builder, vector = self.builder, self._vectors[scalar.kind]
        if isinstance(scalar.raw, _Literal):
            return _Literal(vector, f"splat ({scalar.kind} {scalar.raw.get_reference()})")
        if (key := (id(builder.block), id(scalar.raw))) not in self._spread:
            first = builder.insert_element(vector(ir.Undefined), scalar.raw, _INDEX(0))
            zeros = ir.VectorType(_INDEX, self.width)(None)
            self._spread[key] = builder.shuffle_vector(first, first, zeros)
        return self._spread[key]

    def declared(self, name: str, result: ir.Type, takes: Sequence[ir.Type]) -> ir.Function:
        known = self.module.globals.get(name)
        return known or ir.Function(self.module, ir.FunctionType(result, takes), name)

    def intrinsic(self, name: str, *operands: Operand) -> Value:
        raws = self.alike(*operands)
        kind = raws[0].type
        function = self.declared(f"llvm.{name}.{_suffix(kind)}", kind, [kind] * len(raws))
        return Value(self, self.builder.call(function, raws))

    def call(self, function: ir.Function, *arguments: Value) -> Value:
        raws = [
            self.alike(x, spread=isinstance(formal.type, ir.VectorType))[0]
            for x, formal in zip(arguments, function.args, strict=True)
        ]
        return Value(self, self.builder.call(function, raws))

    def by_lane(self, compute: Callable[[Value], Value], value: Value) -> Value:
        """A float from each lane's value, for what has no vector form."""
        if not value.is_vector:
            return compute(value)
        found = Variable(self, 0.0)
        with self.counting(self.constant(self.width)) as lane:
            one = compute(Value(self, self.builder.extract_element(value.raw, lane.raw)))
            found.set(Value(self, self.builder.insert_element(found.value.raw, one.raw, lane.raw)))
        return found.value

    @contextmanager
    def when(self, flag: Value) -> Iterator[None]:
        """Runs if the flag is set in any lane. A value made inside cannot be used after it."""
        inside, after = self.function.append_basic_block(), self.function.append_basic_block()
        self.builder.cbranch(flag.anywhere().raw, inside, after).set_weights(_SELDOM)
        self.builder.position_at_end(inside)
        yield
        self.builder.branch(after)
        self.builder.position_at_end(after)

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Yields `go_on_while`, which ends the loop unless its flag is set in some lane."""
        head, after = self.function.append_basic_block(), self.function.append_basic_block()

        def go_on_while(flag: Value) -> None:
            rest = self.function.append_basic_block()
            self.builder.cbranch(flag.anywhere().raw, rest, after)
            self.builder.position_at_end(rest)

        self.builder.branch(head)
        self.builder.position_at_end(head)
        yield go_on_while
        self.builder.branch(head)
        self.builder.position_at_end(after)

    @contextmanager
    def counting(self, stop: Value, step: int = 1) -> Iterator[Value]:
        counter = Variable(self, 0, is_vector=False)
        with self.loop() as go_on_while:
            go_on_while((count := counter.value) < stop)
            yield count
            counter.set(count + step)


def _suffix(kind: ir.Type) -> str:
    is_vector = isinstance(kind, ir.VectorType)
    return f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
