"""Compiling a kernel, with a cache that is safe to edit under and to share between machines.

numba's own cache looks only at the kernel's file, and so misses an edit to a helper that is
inlined from another. It also lists all processors' builds in one index, so that two nodes which
compile at once can give different builds the same file name.
"""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target

from hippobayes.imports import content_hash, imported_files

Function = TypeVar("Function", bound=Callable[..., Any])
_kernels: list[Any] = []


def cached_njit(**options: Any) -> Callable[[Function], Function]:
    """Use in place of ``numba.njit(cache=True, **options)``."""

    def compiled(function: Function) -> Function:
        dispatcher: Any = njit(**options)(function)
        if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
            dispatcher._cache = _KernelCache(function)
            _kernels.append(dispatcher)
        return dispatcher

    return compiled


def load_compiled() -> None:
    """Load each imported kernel that is in the cache, so that later forks need not each do so."""
    for kernel in _kernels:
        for signature, *_ in kernel._cache._cache_file._load_index():
            kernel.compile(signature)


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        processor = repr(cpu_target.target_context.codegen().magic_tuple())
        self._cache_file = IndexDataCacheFile(
            self.cache_path,
            f"{self._impl.filename_base}.{hashlib.sha256(processor.encode()).hexdigest()[:8]}",
            content_hash(imported_files(Path(inspect.getfile(function)))),
        )
