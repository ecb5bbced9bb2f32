"""Write a file atomically, so that a failure leaves any existing file intact."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path


@contextmanager
def atomic_write(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to ``path`` on success.

    If the block raises an exception, the temporary file is removed, and ``path`` is
    unchanged. The yielded path has the same suffix, from which libraries infer the
    format.
    """
    path = Path(path)
    if path.exists() and not path.is_file():
        # A pipe or a device cannot be replaced, and has no content to lose.
        yield path
        return
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))

    # A symbolic link stays, and the file that it points to is replaced.
    target = path.resolve()
    draft = target.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        # The message should name the user's file, and not the temporary file.
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        # The content must be on the disk before it takes the place of the old file.
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
