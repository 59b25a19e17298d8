"""Translates a function in a small part of Python to LLVM's assembly language.

It knows assignments, `if`, `while`, `for` over a `range`, arithmetic, comparisons, `len`, `min`, `max`, `int`,
`float`, and the numbers that the function's module names. A variable keeps the type of its first value. Arrays
are flat, and the slice `array[start : start + CONSTANT]` of floats is one vector. Anything else is refused.

Unlike in Python, integers have 64 bits, and neither indices nor divisors are checked; an index must not be
negative. Floats round as in Python: no operations are fused or reordered.
"""

import ast
import inspect
import struct
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

BOOL, INT, FLOAT, VOID = "i1", "i64", "double", "void"
ELEMENTS: dict[np.dtype[Any], str] = {
    np.dtype(np.int32): "i32",
    np.dtype(np.int64): INT,
    np.dtype(np.float64): FLOAT,
}
_ON_INTEGERS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.LShift: "shl",
    ast.RShift: "ashr",
}
_ON_FLOATS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_COMPARISONS = {  # Of integers, and of floats.
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
}


class Array(NamedTuple):
    element: str


class _Value(NamedTuple):
    type: str
    text: str

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


class _Place(NamedTuple):
    type: str
    pointer: str


class _Loop(NamedTuple):
    again: str
    end: str


def translate(function: Callable[..., Any], kinds: Sequence[str | Array]) -> tuple[str, str]:
    """The text of `@kernel`, which takes each array as an address and a length; and the type that it returns."""
    lines, _ = inspect.findsource(function)
    (tree,) = (
        node
        for node in ast.parse("".join(lines)).body
        if isinstance(node, ast.FunctionDef) and node.name == function.__name__
    )
    writer = _Writer(function)
    return writer.whole(tree, kinds), writer.returned


class _Writer:
    """Every variable gets a place on the stack. LLVM then moves them into registers."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.returned = VOID
        self.places: list[str] = []
        self.lines: list[str] = []
        self.variables: dict[str, _Place] = {}
        self.arrays: dict[str, Array] = {}
        self.loops: list[_Loop] = []
        self.numbers = count()

    def whole(self, tree: ast.FunctionDef, kinds: Sequence[str | Array]) -> str:
        parameters = []
        for parameter, kind in zip(tree.args.args, kinds, strict=True):
            name = parameter.arg
            if isinstance(kind, Array):
                self.arrays[name] = kind
                parameters.append(f"ptr %{name}.given, i64 %{name}.length")
            else:
                parameters.append(f"{kind} %{name}.given")
                self.assign(ast.Name(name), _Value(kind, f"%{name}.given"))
        self.block(tree.body)
        if self.returned != VOID and not isinstance(tree.body[-1], ast.Return):
            raise self.refusal(tree.body[-1], "the function must end in a return")
        self.lines.append("ret void" if self.returned == VOID else "unreachable")
        returned = "zeroext i1" if self.returned == BOOL else self.returned
        head = f"define {returned} @kernel({', '.join(parameters)}) nounwind {{"
        return "\n".join([head, *self.places, *self.lines, "}"])

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant(str())):
                pass
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)):
                for target, value in zip(targets, list(map(self.value, sources)), strict=True):
                    self.assign(target, value)
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.assign(target, value)
            case ast.AugAssign(target, operator, source):
                self.assign(target, self.arithmetic(node, operator, self.value(target), self.value(source)))
            case ast.If(test, body, otherwise):
                yes, no, end = self.labels(3)
                self.branch(test, yes, no)
                for label, statements in ((yes, body), (no, otherwise)):
                    self.start(label)
                    self.block(statements)
                    self.jump(end)
                self.start(end)
            case ast.While(test, body, []):
                again, inside, end = self.labels(3)
                self.jump(again)
                self.start(again)
                self.branch(test, inside, end)
                self.start(inside)
                self.repeat(body, _Loop(again, end))
            case ast.For(target, ast.Call(ast.Name("range"), limits, []), body, []):
                self.count_through(target, limits, body)
            case ast.Break():
                self.leave(f"br label %{self.loops[-1].end}")
            case ast.Continue():
                self.leave(f"br label %{self.loops[-1].again}")
            case ast.Return(None):
                self.leave("ret void")
            case ast.Return(ast.expr() as source):
                value = self.value(source)
                self.returned = value.type
                self.leave(f"ret {value}")
            case _:
                raise self.refusal(node, "no such statement is known")

    def count_through(self, target: ast.expr, limits: list[ast.expr], body: list[ast.stmt]) -> None:
        first = self.integer(limits[0]) if len(limits) > 1 else _Value(INT, "0")
        stop = self.integer(limits[1] if len(limits) > 1 else limits[0])
        step = self.constant(limits[2]) if len(limits) > 2 else 1
        counter = self.new_place(INT)
        again, inside, end = self.labels(3)
        self.store(counter, first)
        self.jump(again)
        self.start(again)
        now = self.load(counter)
        going = self.emit(BOOL, f"icmp {'slt' if step > 0 else 'sgt'} {now}, {stop.text}")
        self.lines.append(f"br {going}, label %{inside}, label %{end}")
        self.start(inside)
        self.assign(target, now)
        self.store(counter, self.emit(INT, f"add {now}, {step}"))
        self.repeat(body, _Loop(again, end))

    def repeat(self, body: list[ast.stmt], loop: _Loop) -> None:
        self.loops.append(loop)
        self.block(body)
        self.loops.pop()
        self.jump(loop.again)
        self.start(loop.end)

    def branch(self, test: ast.expr, yes: str, no: str) -> None:
        match test:
            case ast.BoolOp(operator, [*earlier, last]):
                for operand in earlier:
                    (undecided,) = self.labels(1)
                    if isinstance(operator, ast.And):
                        self.branch(operand, undecided, no)
                    else:
                        self.branch(operand, yes, undecided)
                    self.start(undecided)
                self.branch(last, yes, no)
            case ast.UnaryOp(ast.Not(), operand):
                self.branch(operand, no, yes)
            case _:
                value = self.value(test)
                if value.type != BOOL:
                    raise self.refusal(test, "a condition must be true or false")
                self.lines.append(f"br {value}, label %{yes}, label %{no}")

    def value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(number):
                return self.literal(node, number)
            case ast.Name(name) if name in self.variables:
                return self.load(self.variables[name])
            case ast.Name(name) if name not in self.function.__code__.co_varnames:
                return self.literal(node, self.function.__globals__.get(name))
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return self.literal(node, -number)
            case ast.Subscript():
                value = self.load(self.element(node))
                return self.emit(INT, f"sext {value} to i64") if value.type == "i32" else value
            case ast.Call(ast.Name("len"), [ast.Name(name)], []) | ast.Attribute(ast.Name(name), "size") if (
                name in self.arrays
            ):
                return _Value(INT, f"%{name}.length")
            case ast.Call(ast.Name("min" | "max" as name), [left, right], []):
                a, b = self.value(left), self.value(right)
                second = self.compare(node, ast.Lt() if name == "min" else ast.Gt(), b, a)
                return self.emit(a.type, f"select {second}, {b}, {a}")
            case ast.Call(ast.Name("int"), [source], []) if (value := self.value(source)).type == FLOAT:
                return self.emit(INT, f"fptosi {value} to {INT}")
            case ast.Call(ast.Name("float"), [source], []):
                return self.emit(FLOAT, f"sitofp {self.integer(source)} to {FLOAT}")
            case ast.BinOp(left, operator, right):
                return self.arithmetic(node, operator, self.value(left), self.value(right))
            case ast.Compare(left, [comparison], [right]):
                return self.compare(node, comparison, self.value(left), self.value(right))
            case ast.IfExp(test, left, right):
                return self.either(test, left, right)
        raise self.refusal(node, "no such expression is known")

    def either(self, test: ast.expr, left: ast.expr, right: ast.expr) -> _Value:
        yes, no, end = self.labels(3)
        result = ast.Name(end)
        self.branch(test, yes, no)
        for label, source in ((yes, left), (no, right)):
            self.start(label)
            self.assign(result, self.value(source))
            self.jump(end)
        self.start(end)
        return self.value(result)

    def arithmetic(self, node: ast.AST, operator: ast.operator, a: _Value, b: _Value) -> _Value:
        if a.type == b.type == INT and isinstance(operator, ast.FloorDiv):
            # LLVM rounds towards zero, which is one too high where the remainder's sign is not the divisor's.
            rest = self.emit(INT, f"srem {a}, {b.text}")
            sign = self.emit(INT, f"ashr {self.emit(INT, f'xor {rest}, {b.text}')}, 63")
            excess = self.emit(INT, f"select {self.emit(BOOL, f'icmp ne {rest}, 0')}, {sign}, i64 0")
            return self.emit(INT, f"add {self.emit(INT, f'sdiv {a}, {b.text}')}, {excess.text}")
        known = _ON_FLOATS if FLOAT in a.type else _ON_INTEGERS
        if a.type != b.type or a.type == BOOL or type(operator) not in known:
            raise self.refusal(node, f"no such operation on {a.type} and {b.type} is known")
        return self.emit(a.type, f"{known[type(operator)]} {a}, {b.text}")

    def compare(self, node: ast.AST, comparison: ast.cmpop, a: _Value, b: _Value) -> _Value:
        if a.type != b.type or a.type not in (INT, FLOAT) or type(comparison) not in _COMPARISONS:
            raise self.refusal(node, f"no such comparison of {a.type} and {b.type} is known")
        of_integers, of_floats = _COMPARISONS[type(comparison)]
        instruction = f"icmp {of_integers}" if a.type == INT else f"fcmp {of_floats}"
        return self.emit(BOOL, f"{instruction} {a}, {b.text}")

    def literal(self, node: ast.expr, number: object) -> _Value:
        match number:
            case bool():
                return _Value(BOOL, str(int(number)))
            case int() if -(2**63) <= number < 2**63:
                return _Value(INT, str(number))
            case float():
                return _Value(FLOAT, f"0x{struct.pack('>d', number).hex()}")
        raise self.refusal(node, "it is no number of 64 bits")

    def integer(self, node: ast.expr) -> _Value:
        value = self.value(node)
        if value.type != INT:
            raise self.refusal(node, "it must be an integer")
        return value

    def constant(self, node: ast.expr) -> int:
        text = self.integer(node).text
        if text.startswith("%") or text == "0":
            raise self.refusal(node, "it must be a constant other than 0")
        return int(text)

    def element(self, node: ast.expr) -> _Place:
        match node:
            case ast.Subscript(ast.Name(name), index) if name in self.arrays:
                whole = element = self.arrays[name].element
            case _:
                raise self.refusal(node, "it is no element of an array")
        match index:
            case ast.Slice(ast.expr() as start, ast.BinOp(base, ast.Add(), length), None) if (
                element == FLOAT and ast.dump(start) == ast.dump(base)
            ):
                whole = f"<{self.constant(length)} x {FLOAT}>"
                index = start
        address = self.emit("ptr", f"getelementptr {element}, ptr %{name}.given, {self.integer(index)}")
        return _Place(whole, address.text)

    def assign(self, target: ast.expr, value: _Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self.arrays:
            if target.id not in self.variables:
                self.variables[target.id] = self.new_place(value.type)
            place = self.variables[target.id]
        else:
            place = self.element(target)
        if place.type == "i32" and value.type == INT:
            value = self.emit("i32", f"trunc {value} to i32")
        if place.type != value.type:
            raise self.refusal(target, f"it holds {place.type}, not {value.type}")
        self.store(place, value)

    def new_place(self, kind: str) -> _Place:
        place = _Place(kind, f"%place.{next(self.numbers)}")
        self.places.append(f"{place.pointer} = alloca {kind}")
        return place

    def load(self, place: _Place) -> _Value:
        return self.emit(place.type, f"load {place.type}, ptr {place.pointer}, align 1")

    def store(self, place: _Place, value: _Value) -> None:
        self.lines.append(f"store {value}, ptr {place.pointer}, align 1")

    def emit(self, kind: str, instruction: str) -> _Value:
        value = _Value(kind, f"%value.{next(self.numbers)}")
        self.lines.append(f"{value.text} = {instruction}")
        return value

    def labels(self, how_many: int) -> list[str]:
        return [f"label.{next(self.numbers)}" for _ in range(how_many)]

    def start(self, label: str) -> None:
        self.lines.append(f"{label}:")

    def jump(self, label: str) -> None:
        self.lines.append(f"br label %{label}")

    def leave(self, instruction: str) -> None:
        """What follows it cannot be reached, but still needs a label."""
        self.lines.append(instruction)
        self.start(*self.labels(1))

    def refusal(self, node: ast.AST, why: str) -> TypeError:
        return TypeError(f"cannot compile '{ast.unparse(node)}' in {self.function.__name__}: {why}")
