"""Compile formulas to machine code, and link each branch when a row first takes it."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from typing import cast

import numpy as np
from llvmlite import binding as llvm
from numba import config

from ..elementary import quiet
from ..on_blocks import on_blocks
from ..recording import MOST_COMPILED_INPUTS, Formula, open_branch, run_directly
from . import helpers
from .llvm_ir import LlvmWriter, can_write
from .lowering import lowered

_WORD = ctypes.c_int64

# One thread compiles at a time, and none is compiling at a fork: the child would inherit its locks.
_compiling = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


def _processor() -> tuple[str, str]:
    """Return the name and the features to compile for, as numba's settings have them."""
    features = config.CPU_FEATURES
    if features is None:
        found = llvm.get_host_cpu_features()
        # The last word holds, and takes with it the features that build on this one.
        without_avx = found.get("avx") and not config.ENABLE_AVX
        features = found.flatten() + (",-avx" if without_avx else "")
    return config.CPU_NAME or llvm.get_host_cpu_name(), features


def _machine(source: str) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # A very long formula compiles in a third of the time if LLVM does not schedule it.
    effort = 2 if len(source) < 1_000_000 else 0
    return target.create_target_machine(*_processor(), opt=effort, jit=True)


class _MachineCode:
    """Owns the memory that the code is in."""

    def __init__(self, source: str) -> None:
        with _compiling:
            self.context = llvm.create_context()
            module = llvm.parse_assembly(source, self.context)
            module.verify()
            self.engine = llvm.create_mcjit_compiler(module, _machine(source))
            self.engine.finalize_object()

    def address(self, name: str) -> int:
        with _compiling:
            return int(self.engine.get_function_address(name))

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        # The context must outlast the engine that holds its module. At exit nothing is freed: a
        # daemon thread may be running the code, or may have stopped for good with llvmlite's lock.
        if not is_finalizing() and (engine := vars(self).get("engine")):
            engine.close()


@functools.cache
def _helpers() -> _MachineCode:
    return _MachineCode(helpers.SOURCE)


@functools.cache
def run_chunks() -> Callable[[ctypes.Array[ctypes.c_int64]], int]:
    """Return the entry from Python. It raises what any Python function that it called raised."""
    with _compiling:
        return ctypes.PYFUNCTYPE(_WORD, ctypes.c_void_p)(_helpers().address("run_chunks"))


class Program:
    """A formula that machine code can call. `link` is the address of a link to it."""

    def __init__(self, formula: Formula, direct: bool, results: int) -> None:
        self.source = ""
        self._branches: dict[int, tuple[Formula, bool, int]] = {}
        self._linked: list[Program] = []
        is_for_numpy = direct or formula.inputs > MOST_COMPILED_INPUTS
        record = None if is_for_numpy else lowered(formula.record)
        if record is not None and can_write(record):
            writer = LlvmWriter(record)
            self.source, self._code = writer.source, _MachineCode(writer.source)
            self._tables = writer.tables
            # The helper's address comes first, and then a link of two words for each branch.
            self._links = (_WORD * (1 + 2 * len(writer.branches)))()
            self._links[0] = _helpers().address("take_branch")
            for place, number in enumerate(writer.branches):
                used = list(writer.parts[number])
                detail, inner, _, _ = open_branch(record.steps[number], used)
                address = ctypes.addressof(self._links) + 8 * (1 + 2 * place)
                self._branches[address] = inner, detail.direct, len(used)
            self._link = (_WORD * 2)(self._code.address("run"), ctypes.addressof(self._links))
        else:
            self._function = functools.partial(_by_numpy, formula, direct, results)
            self._link = (_WORD * 2)(_helpers().address("call_python"), id(self._function))
        self.link = ctypes.addressof(self._link)

    def assembly(self) -> str:
        with _compiling:
            return str(_machine(self.source).emit_assembly(llvm.parse_assembly(self.source)))

    def fill_in(self, address: int) -> None:
        """Compile the branch whose link has this address, here or in a program called from here."""
        with _compiling:
            reached = [self]
            for each in reached:
                reached += [other for other in each._linked if other not in reached]
            owner = next(each for each in reached if address in each._branches)
            link = (_WORD * 2).from_address(address)
            if not link[0]:
                owner._linked.append(callee := program(*owner._branches[address]))
                # Other threads may be running, and take the first word to mean that both are there.
                link[1] = callee._link[1]
                link[0] = callee._link[0]


def program(formula: Formula, direct: bool = False, results: int = 0) -> Program:
    found = formula.compiled.get("machine")
    if found is None:
        with _compiling:
            found = formula.compiled.get("machine") or Program(formula, direct, results)
            formula.compiled["machine"] = found
    return cast("Program", found)


def _by_numpy(formula: Formula, direct: bool, results: int, rows: int, columns: int) -> None:
    """Stand in for a formula that cannot be compiled. `columns` is the address of their list."""
    count = formula.inputs + (results or len(formula.record.results))
    arrays = [
        np.ctypeslib.as_array((ctypes.c_double * rows).from_address(address))
        for address in (_WORD * count).from_address(columns)
    ]
    inputs, targets = arrays[: formula.inputs], arrays[formula.inputs :]
    if direct:
        for target, part in zip(targets, run_directly(formula, inputs, rows), strict=True):
            target[...] = part
    else:
        with quiet():
            on_blocks(formula, inputs, targets)
