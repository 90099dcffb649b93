"""The one way this project compiles a function: lazily, without the interpreter lock, cached on disk."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from pricing.numerics.kernel_cache import keep_on_disk
from pricing.numerics.link_only import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

BOUNDS_CHECK = os.environ.get("PRICER_BOUNDS_CHECK") == "1"
"""For tests: an index outside its array raises IndexError. Such code is slower, and is cached apart."""

_PACKAGE_PARENT = Path(__file__).resolve().parents[2]
_OPTIONS = {"error_model": "numpy", "boundscheck": BOUNDS_CHECK}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": LinkOnlyCompiler}
_OWN_IMPORT = re.compile(r"^from (pricing[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles `function` on first call. Division by zero gives infinity or NaN, as in NumPy."""
    dispatcher = numba.njit(**_OPTIONS, nogil=True)(function)
    if root := cache_root():
        # Numba notices a change only in the function's own file, so the folder names all that it imports.
        keep_on_disk(dispatcher, root / _fingerprint(function.__module__))
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """For kernels only: without an entry from Python it compiles sooner, and may take vectors and raw memory."""
    # Left unsaid, Numba would take this flag from the first caller, and copy a large function into every other.
    return cast(Function, numba.njit(**_INNER, forceinline=False)(function))


def inlined(function: Function) -> Function:
    """A small subroutine, merged into each caller's machine code."""
    return cast(Function, numba.njit(**_INNER, forceinline=True)(function))


@cache
def cache_root() -> Path | None:
    """The first usable folder for compiled code. Never beside the package, which may be read-only."""
    for folder, must_own in _candidates():
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            # Compiled code is executed, so a folder that another user planted must not be read.
            if must_own and (folder.is_symlink() or folder.stat().st_uid != os.getuid()):
                continue
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _candidates() -> Iterator[tuple[Path, bool]]:
    for name in ("PRICER_KERNEL_CACHE", "NUMBA_CACHE_DIR"):
        if folder := os.environ.get(name):
            yield Path(folder), False
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "american-options", False
    if hasattr(os, "getuid"):
        yield Path(os.environ.get("TMPDIR", "/tmp")) / f"american-options-{os.getuid()}", True


@cache
def _fingerprint(module: str) -> str:
    seen: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            waiting.extend(_imports(name))
    sources = "".join(map(_source, sorted(seen)))
    return hashlib.blake2b(f"{BOUNDS_CHECK}{sources}".encode(), digest_size=8).hexdigest()


@cache
def _imports(module: str) -> list[str]:
    """The package's own modules that `module` may import. Names that are not modules have no source."""
    found = _OWN_IMPORT.findall(_source(module))
    return [parent + tail for parent, names in found for tail in ("", *(f".{n}" for n in re.findall(r"\w+", names)))]


@cache
def _source(module: str) -> str:
    path = _PACKAGE_PARENT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
