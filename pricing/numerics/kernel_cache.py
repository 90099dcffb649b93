"""Numba's disk cache, made so that a damaged file or a full disk costs a compilation and nothing more."""

import hashlib
import io
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_DIGEST_BYTES = hashlib.sha256().digest_size


def keep_on_disk(dispatcher: Any, folder: Path) -> None:
    """With no source file or no room in `folder`, the function is compiled at every start instead."""
    shared, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        own = _KernelCache(dispatcher.py_func)
    except (RuntimeError, OSError):
        return
    finally:
        numba.config.CACHE_DIR = shared
    # Numba falls back on folders of its own, where code would outlive a change to what it imports.
    if Path(own.cache_path).is_relative_to(folder):
        dispatcher._cache = own


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self._cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler, and SciPy. Finished code needs only the memory manager.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # Unpickling can raise anything.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_once(
                f"compiled code cannot be saved ({error.strerror}), so the next start compiles it again; "
                "make room, or set PRICER_KERNEL_CACHE"
            )


class _CheckedFiles(IndexDataCacheFile):
    """Each file ends in a digest, since machine code with one wrong byte would load and run."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # The index is written first, so after a failed write it may name another signature's code.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    is_whole = hashlib.sha256(content[:-_DIGEST_BYTES]).digest() == content[-_DIGEST_BYTES:]
    if not is_whole:
        _warn_once("the kernel cache holds a damaged file, whose code is compiled again")
    return is_whole
