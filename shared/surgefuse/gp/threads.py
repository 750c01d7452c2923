"""Keeping BLAS to one thread while many small matrices are worked on."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


class _Limit:
    """The limit is the whole process's, so it is set by the first thread in and lifted by the last one out."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._holders = 0
        self._lifting = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._guard:
            if not self._holders:
                self._lifting.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._guard:
                self._holders -= 1
                if not self._holders:
                    self._lifting.close()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found

    return ThreadpoolController()


# NumPy and SciPy each bring a pool of spinning threads. On small matrices the two fight and a fit slows several times
# over. One thread also makes a fit the same on any number of cores.
one_blas_thread = _Limit()
