"""Write a lowered record as LLVM's intermediate language, on explicit vectors.

A formula becomes ``run(rows, columns, links, free, end)``. `columns` points to the address of each
input and each result, for a chunk of rows that is a whole number of vectors. `links` has an entry
for each branch, and memory from `free` to `end` is there to be used. It returns 0, or a `Stop`, or
the address of a link that is not filled in yet. No fast-math flag is ever set, and there is no
scalar loop for the last rows, so a row's digits are the same wherever it stands.
"""

from __future__ import annotations

import enum
import struct
from collections.abc import Callable
from typing import cast

from ..elementary import Array
from ..recording import CONDITIONS, Opened, Record, constant, open_branch, parts_used
from .lowering import stages

# Rows in a vector, and in a chunk. A chunk's buffers stay in the first cache.
LANES, CHUNK = 16, 128


class Stop(enum.IntEnum):
    OUT_OF_MEMORY = 1
    EXCEPTION = 2


F, B, I = (f"<{LANES} x {kind}>" for kind in ("double", "i1", "i64"))  # noqa: E741
_BYTES = f"<{LANES} x i8>"


def splat(kind: str, value: float) -> str:
    bits = struct.pack(">d", value).hex()
    return f"splat (double 0x{bits})" if kind == "double" else f"splat ({kind} {value})"


_INTRINSICS = {"absolute": "fabs", "power": "pow", "multiply_add": "fmuladd"} | {
    name: name for name in ("sqrt", "floor", "copysign", "sin", "cos")
}
_ARITY = {"pow": 2, "copysign": 2, "fmuladd": 3}
_COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq", "not_equal": "une"}
# {r} is the result, and the numbers are the operands.
_OPERATIONS = {
    **{
        name: [f"{{r}} = {code} {F} {{0}}, {{1}}"]
        for name, code in zip(
            ("add", "subtract", "multiply", "divide"), ("fadd", "fsub", "fmul", "fdiv"), strict=True
        )
    },
    **{name: [f"{{r}} = fcmp {code} {F} {{0}}, {{1}}"] for name, code in _COMPARISONS.items()},
    **{f"logical_{code}": [f"{{r}} = {code} {B} {{0}}, {{1}}"] for code in ("and", "or")},
    **{
        name: [
            f"{{r}}.a = fcmp {code} {F} {{0}}, {{1}}",
            f"{{r}}.b = select {B} {{r}}.a, {F} {{0}}, {F} {{1}}",
            f"{{r}}.c = fcmp uno {F} {{0}}, {{0}}",
            f"{{r}} = select {B} {{r}}.c, {F} {{0}}, {F} {{r}}.b",
        ]
        for name, code in (("minimum", "olt"), ("maximum", "ogt"))
    },
    "negative": [f"{{r}} = fneg {F} {{0}}"],
    "logical_not": [f"{{r}} = xor {B} {{0}}, {splat('i1', 1)}"],
    "where": [f"{{r}} = select {B} {{0}}, {F} {{1}}, {F} {{2}}"],
    # After adding 2**52, a whole number stands in a float's lowest bits.
    "two_to": [
        f"{{r}}.a = fadd {F} {{0}}, {splat('double', 2.0**52 + 1023.0)}",
        f"{{r}}.b = bitcast {F} {{r}}.a to {I}",
        f"{{r}}.c = shl {I} {{r}}.b, {splat('i64', 52)}",
        f"{{r}} = bitcast {I} {{r}}.c to {F}",
    ],
    "exponent": [
        f"{{r}}.a = bitcast {F} {{0}} to {I}",
        f"{{r}}.b = lshr {I} {{r}}.a, {splat('i64', 52)}",
        f"{{r}}.c = or {I} {{r}}.b, {splat('i64', (1023 + 52) << 52)}",
        f"{{r}}.d = bitcast {I} {{r}}.c to {F}",
        f"{{r}} = fsub {F} {{r}}.d, {splat('double', 2.0**52 + 1023.0)}",
    ],
}
_KNOWN = {"input", "constant", "branch", "part", "look_up", *_OPERATIONS, *_INTRINSICS}
_DECLARATIONS = [
    *(
        f"declare {F} @llvm.{name}.v{LANES}f64({', '.join([F] * _ARITY.get(name, 1))})"
        for name in _INTRINSICS.values()
    ),
    f"declare {F} @llvm.masked.gather.v{LANES}f64.v{LANES}p0(<{LANES} x ptr>, i32, {B}, {F})",
    "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)",
]


def can_write(record: Record) -> bool:
    return all(step.name in _KNOWN for step in record.steps.values())


class LlvmWriter:
    """`source` is the function. It expects the address of `take_branch` in the first link."""

    def __init__(self, record: Record) -> None:
        self.record, self.parts = record, parts_used(record)
        self.branches = [n for n, step in record.steps.items() if step.name == "branch"]
        self.lines: list[str] = []
        self.buffers = 0
        # The arrays whose addresses are in the source, which must last as long as the code.
        self.tables: list[Array] = []
        self.entry = [f"%table = alloca ptr, i64 {max(map(self._arity, self.branches), default=1)}"]
        for column in range(record.inputs + len(record.results)):
            self.entry.append(f"%c{column}.at = getelementptr ptr, ptr %columns, i64 {column}")
            self.entry.append(f"%c{column} = load ptr, ptr %c{column}.at")
        self.source = self._write()

    def _arity(self, branch: int) -> int:
        return len(self.record.steps[branch].operands)

    def _buffer(self) -> str:
        """Return a new buffer's place. Its address is formed at each use, to spare registers."""
        self.buffers += 1
        return f"%free+{(self.buffers - 1) * CHUNK * 8}"

    def _write(self) -> str:
        record, loops = self.record, stages(self.record)
        self.loops = len(loops)
        results = [f"%c{record.inputs + index}" for index in range(len(record.results))]
        # Where each value is kept that outlives its loop, or that a branch reads or writes.
        self.kept = {n: f"%c{n}" for n in range(record.inputs)}
        for number, column in zip(record.results, results, strict=True):
            if record.steps[number].name != "constant":
                self.kept.setdefault(number, column)
        loop_of = {number: index for index, (steps, _) in enumerate(loops) for number in steps}
        needed = [part for branch in self.branches for part in self.parts[branch].values()]
        for index, (steps, branches) in enumerate(loops):
            for number in (*steps, *branches):
                used = self._reads(number)
                needed += [x for x in used if loop_of.get(x, index) != index]
            needed += [x for branch in branches for x in self._open(branch).inputs]
        for number in needed:
            if number not in self.kept:
                self.kept[number] = self._buffer()
        for index, (steps, branches) in enumerate(loops):
            copies = []
            if index == len(loops) - 1:
                pairs = zip(record.results, results, strict=True)
                copies = [(n, column) for n, column in pairs if self.kept.get(n) != column]
            if steps or branches or copies:
                self._write_loop(index, steps, branches, copies)
        return "\n".join(
            [
                "define i64 @run(i64 %rows, ptr %columns, ptr %links, ptr %free, ptr %end) {",
                *self.entry,
                f"%rest = getelementptr double, ptr %free, i64 {self.buffers * CHUNK}",
                "%fits = icmp ule ptr %rest, %end",
                "br i1 %fits, label %start, label %full",
                f"full:\nret i64 {Stop.OUT_OF_MEMORY.value}",
                "start:",
                *self.lines,
                "ret i64 0\n}",
                *_DECLARATIONS,
            ]
        )

    def _open(self, branch: int) -> Opened:
        return open_branch(self.record.steps[branch], list(self.parts[branch]))

    def _reads(self, number: int) -> list[int]:
        step = self.record.steps[number]
        if step.name == "branch":
            return [step.operands[0], *self._open(number).defaults]
        if step.name == "part":
            return list(self.record.steps[step.operands[0]].operands)
        return [] if step.name == "look_up" else list(step.operands)

    def _write_loop(
        self, index: int, steps: list[int], branches: list[int], copies: list[tuple[int, str]]
    ) -> None:
        self.loop = loop = f"l{index}"
        self.values: dict[int, str] = {}
        flags = {branch: self._buffer() for branch in branches}
        self.lines += [f"br label %{loop}.before\n{loop}.before:\nbr label %{loop}\n{loop}:"]
        self.lines.append(f"%{loop}.i = phi i64 [0, %{loop}.before], [%{loop}.next, %{loop}]")
        for n in branches:
            self.lines.append(
                f"%any{n} = phi i{LANES} [0, %{loop}.before], [%any{n}.next, %{loop}]"
            )
        self._write_prefetch(index)
        for number in steps:
            self._write_step(number)
        for number in branches:
            self._write_flags(number, flags[number])
        for number, column in copies:
            self._store(number, column)
        self.lines += [
            f"%{loop}.next = add i64 %{loop}.i, {LANES}",
            f"%{loop}.more = icmp ult i64 %{loop}.next, %rows",
            f"br i1 %{loop}.more, label %{loop}, label %{loop}.after\n{loop}.after:",
        ]
        for number in branches:
            self._write_branch(number, flags[number])

    def _write_prefetch(self, loop: int) -> None:
        """Ask for the next chunk of this loop's share of the columns, to come while it computes."""
        for column in range(loop, self.record.inputs + len(self.record.results), self.loops):
            for line in range(0, 8 * LANES, 64):
                address = self._address(f"%c{column}+{8 * CHUNK + line}")
                self.lines.append(f"call void @llvm.prefetch.p0({address}, i32 0, i32 3, i32 1)")

    def _pointer(self, buffer: str, kind: str = "i8", index: str = "0") -> str:
        name, (base, _, offset) = f"%p{len(self.lines)}", buffer.partition("+")
        self.lines.append(f"{name}.a = getelementptr {kind}, ptr {base}, i64 {index}")
        self.lines.append(f"{name} = getelementptr i8, ptr {name}.a, i64 {offset or 0}")
        return f"ptr {name}"

    def _address(self, buffer: str, kind: str = "double") -> str:
        return self._pointer(buffer, kind, f"%{self.loop}.i")

    def _value(self, number: int) -> str:
        """Return the name of a value in this loop, loading it if it comes from before."""
        step = self.record.steps[number]
        if step.name == "constant":
            return splat("double", constant(step))
        if number not in self.values:
            name = self.values[number] = f"%{self.loop}.v{number}"
            if step.name in CONDITIONS:
                address = self._address(self.kept[number], "i8")
                self.lines.append(f"{name}.a = load {_BYTES}, {address}, align 1")
                self.lines.append(f"{name} = icmp ne {_BYTES} {name}.a, zeroinitializer")
            else:
                self.lines.append(f"{name} = load {F}, {self._address(self.kept[number])}, align 8")
        return self.values[number]

    def _store(self, number: int, buffer: str) -> None:
        value = self._value(number)
        if self.record.steps[number].name in CONDITIONS:
            self._store_mask(value, buffer)
        else:
            self.lines.append(f"store {F} {value}, {self._address(buffer)}, align 8")

    def _store_mask(self, mask: str, buffer: str) -> None:
        address, name = self._address(buffer, "i8"), f"%m{len(self.lines)}"
        self.lines.append(f"{name} = zext {B} {mask} to {_BYTES}")
        self.lines.append(f"store {_BYTES} {name}, {address}, align 1")

    def _write_step(self, number: int) -> None:
        step, name = self.record.steps[number], f"%v{number}"
        given = [*map(self._value, self._reads(number))]
        if step.name == "look_up":
            return
        if step.name == "part":
            self._write_look_up(name, given[0], step.operands[0], cast(int, step.detail))
        elif step.name in _INTRINSICS:
            arguments = ", ".join(f"{F} {value}" for value in given)
            self.lines.append(
                f"{name} = call {F} @llvm.{_INTRINSICS[step.name]}.v{LANES}f64({arguments})"
            )
        else:
            self.lines += [line.format(*given, r=name) for line in _OPERATIONS[step.name]]
        self.values[number] = name
        if number in self.kept:
            self._store(number, self.kept[number])

    def _write_look_up(self, name: str, index: str, whole: int, part: int) -> None:
        make, offsets = cast(
            tuple[Callable[[], Array], tuple[int, ...]], self.record.steps[whole].detail
        )
        table, last = make()[offsets[part] :], splat("double", len(make()) - 1.0 - max(offsets))
        self.tables.append(table)
        # An index that is out of range, or NaN, is held at an end.
        self.lines += [
            f"{name}.a = fcmp ogt {F} {index}, zeroinitializer",
            f"{name}.b = select {B} {name}.a, {F} {index}, {F} zeroinitializer",
            f"{name}.c = fcmp olt {F} {name}.b, {last}",
            f"{name}.d = select {B} {name}.c, {F} {name}.b, {F} {last}",
            f"{name}.e = fptosi {F} {name}.d to <{LANES} x i32>",
            f"{name}.g = inttoptr i64 {table.ctypes.data} to ptr",
            f"{name}.f = getelementptr double, ptr {name}.g, <{LANES} x i32> {name}.e",
            f"{name} = call {F} @llvm.masked.gather.v{LANES}f64.v{LANES}p0("
            f"<{LANES} x ptr> {name}.f, i32 8, {B} {splat('i1', 1)}, {F} poison)",
        ]

    def _write_flags(self, number: int, flags: str) -> None:
        """Store which rows take a branch, and the values that the other rows keep."""
        detail, _, _, defaults = self._open(number)
        mask = self._value(self.record.steps[number].operands[0])
        self.lines += [
            f"%takes{number} = xor {B} {mask}, {splat('i1', int(not detail.when))}",
            f"%bits{number} = bitcast {B} %takes{number} to i{LANES}",
            f"%any{number}.next = or i{LANES} %any{number}, %bits{number}",
        ]
        self._store_mask(f"%takes{number}", flags)
        for part, default in zip(self.parts[number].values(), defaults, strict=True):
            self._store(default, self.kept[part])

    def _write_branch(self, number: int, flags: str) -> None:
        inputs, at = self._open(number).inputs, f"b{number}"
        columns = [self.kept[n] for n in (*inputs, *self.parts[number].values())]
        self.lines.append(f"%{at}.some = icmp ne i{LANES} %any{number}.next, 0")
        self.lines.append(f"br i1 %{at}.some, label %{at}.take, label %{at}.done\n{at}.take:")
        for index, column in enumerate(columns):
            self.lines.append(f"%{at}.c{index} = getelementptr ptr, ptr %table, i64 {index}")
            self.lines.append(f"store {self._pointer(column)}, ptr %{at}.c{index}")
        chosen = self._pointer(flags)
        self.lines += [
            f"%{at}.link = getelementptr ptr, ptr %links, "
            f"i64 {1 + 2 * self.branches.index(number)}",
            f"%{at}.helper = load ptr, ptr %links",
            f"%{at}.stop = call i64 %{at}.helper(i64 %rows, ptr %table, ptr %{at}.link, "
            f"ptr %rest, ptr %end, {chosen}, i64 {len(inputs)}, i64 {len(columns)})",
            f"%{at}.stopped = icmp ne i64 %{at}.stop, 0",
            f"br i1 %{at}.stopped, label %{at}.out, label %{at}.done",
            f"{at}.out:\nret i64 %{at}.stop\n{at}.done:",
        ]
