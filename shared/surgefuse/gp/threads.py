"""Keeping BLAS to one thread while many small matrices are worked on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


class _Limit:
    """The limit is the whole process's, so it is set by the first thread in and lifted by the last one out."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._holders = 0
        self._before: list[int] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._guard:
            if not self._holders:
                self._before = [library.num_threads for library in _libraries().lib_controllers]
                _set_threads([1] * len(self._before))
            self._holders += 1
        try:
            yield
        finally:
            with self._guard:
                self._holders -= 1
                if not self._holders:
                    _set_threads(self._before)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found

    return ThreadpoolController().select(user_api="blas")


def _set_threads(counts: list[int]) -> None:
    # threadpoolctl 3.8 ignores other threads until the one that set a count leaves a `limit` block: this empty one.
    with _libraries().select(user_api=[]).limit():
        for library, count in zip(_libraries().lib_controllers, counts, strict=True):
            library.set_num_threads(count)


# NumPy and SciPy each bring a pool of spinning threads. On small matrices the two fight and a fit slows several times
# over. One thread also makes a fit the same on any number of cores.
one_blas_thread = _Limit()
