"""The routines that all compiled formulas share, in LLVM's intermediate language.

A link is two addresses: a compiled formula, and that formula's own links.
"""

from __future__ import annotations

import ctypes

from .llvm_ir import CHUNK, LANES, Stop


def _loop(i: str, start: str, end: str, body: str, step: int = 1) -> str:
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

_ADVANCE = f"""{_load("%first", "ptr", "%firsts", "%c")}
  {_load("%stride", "i64", "%strides", "%c")}
  %offset = mul i64 %start, %stride
  %column = getelementptr double, ptr %first, i64 %offset
  {_store("%column", "ptr", "%table", "%c")}"""

_CHUNK = f"""{_loop("c", "0", "%count", _ADVANCE)}
  %left = sub i64 %rows, %start
  %short = icmp slt i64 %left, {CHUNK}
  %length = select i1 %short, i64 %left, i64 {CHUNK}
  %stop = call i64 %formula(i64 %length, ptr %table, ptr %links, ptr %free, ptr %end)
  %stopped = icmp ne i64 %stop, 0
  br i1 %stopped, label %out, label %onward
out:
  ret i64 %stop
onward:"""

# Runs a formula chunk by chunk. Its one argument points to the words: the rows, the link, the start
# and the end of free memory, the number of columns, each one's address, and each one's stride.
_RUN_CHUNKS = f"""
define i64 @chunks(ptr %words) {{
  {_load("%rows", "i64", "%words", "0")}
  {_load("%link", "ptr", "%words", "1")}
  {_load("%free", "ptr", "%words", "2")}
  {_load("%end", "ptr", "%words", "3")}
  {_load("%count", "i64", "%words", "4")}
  %firsts = getelementptr i64, ptr %words, i64 5
  %strides = getelementptr i64, ptr %firsts, i64 %count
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

SOURCE = _TAKE_BRANCH + _RUN_CHUNKS + _WITH_PYTHON
