"""The routines that all compiled formulas share, in LLVM's intermediate language.

A link is two addresses: a compiled formula, and that formula's own links.
"""

from __future__ import annotations

import ctypes

from .llvm_ir import CHUNK, LANES, B, F, I, Stop


def _loop(i: str, start: str, end: str, body: str, step: int | str = 1) -> str:
    return f"""br label %{i}.before
{i}.before:
  br label %{i}.test
{i}.test:
  %{i} = phi i64 [{start}, %{i}.before], [%{i}.next, %{i}.step]
  %{i}.more = icmp slt i64 %{i}, {end}
  br i1 %{i}.more, label %{i}.body, label %{i}.after
{i}.body:
  {body}
  br label %{i}.step
{i}.step:
  %{i}.next = add i64 %{i}, {step}
  br label %{i}.test
{i}.after:"""


def _load(name: str, kind: str, array: str, index: str) -> str:
    place = f"{name}.at = getelementptr {kind}, ptr {array}, i64 {index}"
    return f"{place}\n  {name} = load {kind}, ptr {name}.at"


def _store(name: str, kind: str, array: str, index: str) -> str:
    place = f"{name}.to = getelementptr {kind}, ptr {array}, i64 {index}"
    return f"{place}\n  store {kind} {name}, ptr {name}.to"


def _copy(i: str, source: str, target: str, gather: bool) -> str:
    """Copy the chosen rows from a full column to a packed one, or back. Eight go at a time."""
    body = []
    for lane in range(8):
        packed, row, value = (f"%{i}.{name}{lane}" for name in ("packed", "row", "value"))
        read, write = (row, packed) if gather else (packed, row)
        body += [f"{packed} = add i64 %{i}, {lane}", _load(row, "i64", "%free", packed)]
        body += [_load(value, "double", source, read), _store(value, "double", target, write)]
    return _loop(i, "0", "%padded", "\n  ".join(body), 8)


_OPEN_LINK = f"""%formula = load ptr, ptr %link
  {_load("%links", "ptr", "%link", "1")}
  %table = alloca ptr, i64 %count"""

_PACKED_COLUMN = f"""%offset = mul i64 %c, {CHUNK}
  %packed = getelementptr double, ptr %buffers, i64 %offset
  {_store("%packed", "ptr", "%table", "%c")}"""

_GATHER = "\n  ".join(
    [
        _load("%from", "ptr", "%columns", "%g"),
        _load("%into", "ptr", "%table", "%g"),
        _copy("k", "%from", "%into", True),
    ]
)
_SCATTER = "\n  ".join(
    [
        _load("%part", "ptr", "%table", "%s"),
        _load("%whole", "ptr", "%columns", "%s"),
        _copy("j", "%part", "%whole", False),
    ]
)
_PAD = f"%repeat = add i64 %last, 0\n  {_store('%repeat', 'i64', '%free', '%p')}"

# Runs a branch on the flagged rows: lists them, pads the list with its last, gathers and scatters.
_TAKE_BRANCH = f"""
define i64 @take_branch(i64 %rows, ptr %columns, ptr %link, ptr %free, ptr %end,
                        ptr %flags, i64 %inputs, i64 %count) {{
  {_OPEN_LINK}
  %missing = icmp eq ptr %formula, null
  br i1 %missing, label %unlinked, label %linked
unlinked:
  %address = ptrtoint ptr %link to i64
  ret i64 %address
linked:
  %buffers = getelementptr double, ptr %free, i64 {2 * CHUNK}
  %size = mul i64 %count, {CHUNK}
  %rest = getelementptr double, ptr %buffers, i64 %size
  %fits = icmp ule ptr %rest, %end
  br i1 %fits, label %list, label %full
full:
  ret i64 {Stop.OUT_OF_MEMORY.value}
list:
  %row = phi i64 [0, %linked], [%row.next, %list]
  %found = phi i64 [0, %linked], [%chosen, %list]
  {_store("%row", "i64", "%free", "%found")}
  {_load("%flag", "i8", "%flags", "%row")}
  %one = zext i8 %flag to i64
  %chosen = add i64 %found, %one
  %row.next = add i64 %row, 1
  %more = icmp ult i64 %row.next, %rows
  br i1 %more, label %list, label %listed
listed:
  %all = icmp eq i64 %chosen, %rows
  br i1 %all, label %in_place, label %some
in_place:
  %outcome = call i64 %formula(i64 %rows, ptr %columns, ptr %links, ptr %free, ptr %end)
  ret i64 %outcome
some:
  %above = add i64 %chosen, {LANES - 1}
  %padded = and i64 %above, {-LANES}
  %place = sub i64 %chosen, 1
  {_load("%last", "i64", "%free", "%place")}
  {_loop("p", "%chosen", "%padded", _PAD)}
  {_loop("c", "0", "%count", _PACKED_COLUMN)}
  {_loop("g", "0", "%inputs", _GATHER)}
  %stop = call i64 %formula(i64 %padded, ptr %table, ptr %links, ptr %rest, ptr %end)
  {_loop("s", "%inputs", "%count", _SCATTER)}
  ret i64 %stop
}}
"""


def _splat(name: str, kind: str, value: str) -> str:
    vector = f"<{LANES} x {kind}>"
    return f"""{name}.one = insertelement {vector} poison, {kind} {value}, i32 0
  {name} = shufflevector {vector} {name}.one, {vector} poison, <{LANES} x i32> zeroinitializer"""


def _vector_store(name: str, index: str) -> str:
    place = f"{name}.to = getelementptr double, ptr %into, i64 {index}"
    return f"{place}\n  store {F} {name}, ptr {name}.to, align 8"


# The last vector of a run may be written past its end, but is never read past it.
_COPY_VECTOR = f"""%rest = sub i64 %run, %v
  {_splat("%rests", "i64", "%rest")}
  %mask = icmp sgt {I} %rests, <{", ".join(f"i64 {lane}" for lane in range(LANES))}>
  %at = getelementptr double, ptr %from, i64 %v
  %copied = call {F} @llvm.masked.load.v{LANES}f64.p0(ptr %at, i32 8, {B} %mask, {F} poison)
  {_vector_store("%copied", "%v")}"""

_FILL_COLUMN = f"""%source = getelementptr [5 x i64], ptr %sources, i64 %c
  {_load("%buffer", "ptr", "%source", "0")}
  {_load("%array", "ptr", "%source", "1")}
  {_load("%by_first", "i64", "%source", "2")}
  {_load("%by_second", "i64", "%source", "3")}
  {_load("%by_third", "i64", "%source", "4")}
  %planes = mul i64 %first, %by_first
  %lines = mul i64 %second, %by_second
  %within = mul i64 %third, %by_third
  %outer = add i64 %planes, %lines
  %bytes = add i64 %outer, %within
  %from = getelementptr i8, ptr %array, i64 %bytes
  %into = getelementptr double, ptr %buffer, i64 %done
  %is_one = icmp eq i64 %by_third, 0
  br i1 %is_one, label %repeat, label %copy
repeat:
  %number = load double, ptr %from
  {_splat("%repeated", "double", "%number")}
  {_loop("w", "0", "%run", _vector_store("%repeated", "%w"), LANES)}
  br label %filled
copy:
  {_loop("v", "0", "%run", _COPY_VECTOR, LANES)}
  br label %filled
filled:"""

# A run lies along the third axis. Past the last element comes the first again, as padding.
_FILL_RUN = f"""%element = add i64 %start, %done
  %third = urem i64 %element, %thirds
  %line = udiv i64 %element, %thirds
  %second = urem i64 %line, %seconds
  %plane = udiv i64 %line, %seconds
  %first = urem i64 %plane, %firsts
  %in_line = sub i64 %thirds, %third
  %in_chunk = sub i64 %length, %done
  %ends = icmp slt i64 %in_line, %in_chunk
  %run = select i1 %ends, i64 %in_line, i64 %in_chunk
  {_loop("c", "0", "%count", _FILL_COLUMN)}"""

# Copies one chunk of arrays that broadcast into buffers. Its words are the number of arrays, the
# lengths of three axes, and for each array its buffer, its address and its three strides in bytes.
_FILL = f"""
declare {F} @llvm.masked.load.v{LANES}f64.p0(ptr, i32, {B}, {F})

define void @fill(ptr %words, i64 %start, i64 %length) {{
  {_load("%count", "i64", "%words", "0")}
  %some = icmp ne i64 %count, 0
  br i1 %some, label %read, label %out
read:
  {_load("%firsts", "i64", "%words", "1")}
  {_load("%seconds", "i64", "%words", "2")}
  {_load("%thirds", "i64", "%words", "3")}
  %sources = getelementptr i64, ptr %words, i64 4
  {_loop("done", "0", "%length", _FILL_RUN, "%run")}
  br label %out
out:
  ret void
}}
"""

_ADVANCE = f"""{_load("%first", "ptr", "%firsts", "%c")}
  {_load("%stride", "i64", "%strides", "%c")}
  %offset = mul i64 %start, %stride
  %column = getelementptr double, ptr %first, i64 %offset
  {_store("%column", "ptr", "%table", "%c")}"""

_CHUNK = f"""{_loop("c", "0", "%count", _ADVANCE)}
  %left = sub i64 %rows, %start
  %short = icmp slt i64 %left, {CHUNK}
  %length = select i1 %short, i64 %left, i64 {CHUNK}
  call void @fill(ptr %to_fill, i64 %start, i64 %length)
  %stop = call i64 %formula(i64 %length, ptr %table, ptr %links, ptr %free, ptr %end)
  %stopped = icmp ne i64 %stop, 0
  br i1 %stopped, label %out, label %onward
out:
  ret i64 %stop
onward:"""

# Runs a formula chunk by chunk. Its one argument points to the words: the rows, the link, the start
# and the end of free memory, the number of columns, each one's address, each one's stride, and
# the words for `fill`.
_RUN_CHUNKS = f"""
define i64 @chunks(ptr %words) {{
  {_load("%rows", "i64", "%words", "0")}
  {_load("%link", "ptr", "%words", "1")}
  {_load("%free", "ptr", "%words", "2")}
  {_load("%end", "ptr", "%words", "3")}
  {_load("%count", "i64", "%words", "4")}
  %firsts = getelementptr i64, ptr %words, i64 5
  %strides = getelementptr i64, ptr %firsts, i64 %count
  %to_fill = getelementptr i64, ptr %strides, i64 %count
  {_OPEN_LINK}
  {_loop("start", "0", "%rows", _CHUNK, CHUNK)}
  ret i64 0
}}
"""


def _from_python(name: str) -> str:
    """Return the address of a function of Python's stable C interface."""
    address = ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value
    return f"inttoptr (i64 {address} to ptr)"


# The way in from Python, which lets go of the interpreter lock, and the way back to it. There,
# `links` is a Python function. An exception in it, Ctrl-C included, stays set and is raised on the
# way out. A ctypes callback would instead print it, and return whatever lay on the stack.
_WITH_PYTHON = f"""
define i64 @run_chunks(ptr %words) {{
  %thread = call ptr {_from_python("PyEval_SaveThread")}()
  %stop = call i64 @chunks(ptr %words)
  call void {_from_python("PyEval_RestoreThread")}(ptr %thread)
  ret i64 %stop
}}

@two_integers = private constant [3 x i8] c"LL\\00"

define i64 @call_python(i64 %rows, ptr %columns, ptr %links, ptr %free, ptr %end) {{
  %address = ptrtoint ptr %columns to i64
  %lock = call i32 {_from_python("PyGILState_Ensure")}()
  %result = call ptr (ptr, ptr, ...) {_from_python("PyObject_CallFunction")}(
    ptr %links, ptr @two_integers, i64 %rows, i64 %address)
  call void {_from_python("Py_DecRef")}(ptr %result)
  call void {_from_python("PyGILState_Release")}(i32 %lock)
  %failed = icmp eq ptr %result, null
  %stop = select i1 %failed, i64 {Stop.EXCEPTION.value}, i64 0
  ret i64 %stop
}}
"""

SOURCE = _TAKE_BRANCH + _FILL + _RUN_CHUNKS + _WITH_PYTHON
