"""One file written by all ranks at once, which appears only when it is whole."""

import errno
import os
from collections.abc import Buffer, Iterable
from contextlib import suppress
from pathlib import Path

from fem_epi.backend import MPI
from fem_epi.errors import OutputError
from fem_epi.monitors.folder import adopt, partial, writing
from fem_epi.parallel import collective, on_root


def write_shared(comm: MPI.Comm, path: Path, pieces: Iterable[tuple[int, Buffer]]) -> None:
    """Write each rank's pieces at their offsets."""

    def create() -> None:
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            adopt(path)
            partial(path).write_bytes(b"")

    def publish() -> None:
        with writing(path):
            partial(path).replace(path)

    on_root(comm, create)
    try:
        with collective(comm), writing(path):
            _write(partial(path), pieces)
    except OutputError:
        with suppress(OSError):
            partial(path).unlink()
        raise
    on_root(comm, publish)


def _write(path: Path, pieces: Iterable[tuple[int, Buffer]]) -> None:
    """Plain writes to disjoint ranges. Unlike MPI-IO's collective calls, one that fails leaves nobody waiting."""
    with path.open("r+b", buffering=0) as file:
        for offset, piece in pieces:
            view = memoryview(piece)
            left = view.cast("B") if view.nbytes else memoryview(b"")
            while left:
                if not (count := os.pwrite(file.fileno(), left, offset)):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                left, offset = left[count:], offset + count
        os.fsync(file.fileno())
