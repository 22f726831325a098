"""Replay a record as vectorised machine code, made by numba's LLVM. Imported only on request."""
