"""The loader's kernels may use the functions and constants of this folder, and of no other."""

from __future__ import annotations

from pathlib import Path

from edue_opt.kernels import inner, inner_sum, kernel_of, part

__all__ = ["inner", "inner_sum", "kernel", "part"]

kernel = kernel_of(Path(__file__).parent.glob("*.py"))
