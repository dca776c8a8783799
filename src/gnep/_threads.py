"""How many threads the kernels use, and keeping BLAS out of their way."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_requested: ContextVar[int | None] = ContextVar("gnep_threads", default=None)
_forked = False
_blas_lock = threading.Lock()
_blas_holders = 0
_blas_threads: list[tuple[Any, int]] = []  # each library that is held, and what it had


@cache
def _available() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    stated = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    return min(int(stated), cores or 1) if stated.isdigit() and int(stated) > 0 else cores or 1


def count() -> int:
    """The threads that a kernel may use here. Results never depend on the number."""
    # GNU OpenMP's thread pool does not survive a fork: a second thread would wait forever.
    return 1 if _forked else _requested.get() or _available()


@contextmanager
def limited_to(threads: int | None, *, hold_blas: bool) -> Iterator[None]:
    """Give the kernels `threads` threads, and with `hold_blas` give BLAS one.

    The kernels call BLAS from their own threads, and a second pool would spin against them.
    """
    token = _requested.set(min(threads, os.cpu_count() or 1) if threads else _requested.get())
    if hold_blas:
        _hold_blas()
    try:
        yield
    finally:
        _requested.reset(token)
        if hold_blas:
            _release_blas()


def serial_openmp() -> Any:
    """A context in which another library's OpenMP loops, on this thread, use no other thread."""
    return _libraries().select(user_api="openmp").limit(limits=1)


def find_new_libraries() -> None:
    """Look again for BLAS libraries, after an import that may have loaded one."""
    with _blas_lock:
        _libraries.cache_clear()
        if _blas_holders:
            _limit_blas()


@cache
def _libraries() -> Any:
    return ThreadpoolController()


def _limit_blas() -> None:
    # The controller's own `limit` also describes each library, which a warm solve would feel.
    for library in _libraries().lib_controllers:
        if library.user_api == "blas" and (threads := library.num_threads) not in (1, None):
            _blas_threads.append((library, threads))
            library.set_num_threads(1)


def _restore_blas() -> None:
    while _blas_threads:
        library, threads = _blas_threads.pop()
        library.set_num_threads(threads)


def _hold_blas() -> None:
    # The setting is process-wide, so the first of several solves sets it and the last restores it.
    global _blas_holders
    with _blas_lock:
        if _blas_holders == 0:
            _limit_blas()
        _blas_holders += 1


def _release_blas() -> None:
    global _blas_holders
    with _blas_lock:
        if _blas_holders == 1:
            _restore_blas()
        _blas_holders = max(_blas_holders - 1, 0)


def _after_fork() -> None:
    global _forked, _blas_lock, _blas_holders
    _forked, _blas_lock = True, threading.Lock()
    if _blas_holders:
        _blas_holders = 0
        _restore_blas()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
