"""Run SciPy's linear algebra on one thread.

NumPy and SciPy each bring their own BLAS, whose idle threads spin. Where calls of the
two alternate, each waits for the other's threads, and a small one takes several times
as long.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from scipy import linalg
from threadpoolctl import ThreadpoolController

#: The limit holds for the whole process, so only one thread at a time may change it.
_LOCK = threading.RLock()
_controller = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and then put back the caller's setting."""
    with _LOCK, _controller().limit(limits=1, user_api="blas"):
        yield


def eigh(*matrices: Any, **options: Any) -> Any:
    """Return what ``scipy.linalg.eigh`` does."""
    with one_thread():
        return linalg.eigh(*matrices, **options)
