"""Keeping compiled kernels on disk, fresh and quick to load."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import sys
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def cache_on_disk(compiled: Any) -> None:
    """Give a Numba function a disk cache, if one can be written anywhere."""
    # Numba's cache watches only the file that defines a function. It names the cache file after
    # the function, so a digest of all compiled sources in the name keeps inlined code fresh.
    function = compiled.py_func
    packages = sorted({"reusable_env", function.__module__.partition(".")[0]})
    function.__qualname__ += "_" + "".join(_digest(package) for package in packages)
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache first imports all that compiling needs, a third of our start-up."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return super().load_overload(signature, _Refreshed(context))


class _Refreshed:
    """A compiler's context that has nothing to refresh."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


@functools.cache
def _digest(package: str) -> str:
    digest = hashlib.sha256()
    for folder in getattr(sys.modules[package], "__path__", []):
        for path in sorted(Path(folder).rglob("*.py")):
            source = path.read_bytes()
            if b"reusable_env.simulator" in source or path.parent.name == "simulator":
                digest.update(source)
    return digest.hexdigest()[:8]
