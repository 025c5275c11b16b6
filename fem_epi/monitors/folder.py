"""A run's folder: one run at a time, and no file removed or replaced that a run did not write."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from fem_epi.errors import OutputError

#: Its presence says that the names below are ours, and a run holds a lock on it.
MARK = ".fem-epi-run"
_NAMES = (
    "summary.json", "scenario.toml", "checkpoint.bin", "fields.pvd", "totals.csv", "regions.csv", "probes.csv",
    "borders.json", "report.html", "curves.png", "map.png", "arrival.png", "attack_rate.png", "epidemic.gif",
)  # fmt: skip
_FRAME = re.compile(r"frame_\d{5,}\.vtu(\.part)?")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message."""
    try:
        yield
    except OSError as error:
        advice = " Free some space, then go on with --resume." if error.errno in (28, 122) else ""
        raise OutputError(f"cannot write {path}: {error.strerror or error}.{advice}") from None


def partial(path: Path) -> Path:
    """Where a file is written, to be renamed once it is whole."""
    return path.with_name(f"{path.name}.part")


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one move, so that a reader finds either the old one or the new."""
    with writing(path):
        partial(path).write_bytes(content.encode() if isinstance(content, str) else content)
        partial(path).replace(path)


class Claim:
    """The right to write in a folder. The system ends it when the process dies, however that happens."""

    def __init__(self, folder: Path, resume: bool, overwrite: bool) -> None:
        self.folder = folder
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / MARK).exists() and (foreign := self._written()):
                raise OutputError(f"{foreign[0]} exists, and no run wrote it. Choose another folder with --out.")
            self._lock: IO[str] = (folder / MARK).open("a")
        try:
            self._take_lock()
            if self._written() and not (resume or overwrite):
                raise OutputError(f"{folder} already holds a result. Use --resume, --overwrite, or another --out.")
        except OutputError:
            self._lock.close()
            raise

    def clear(self) -> None:
        """Remove what an earlier run wrote. The checkpoint and the index go before what they point to."""
        with writing(self.folder):
            for path in self._written():
                path.unlink()

    def release(self) -> None:
        """Give the folder up. If the run wrote nothing, leave nothing."""
        if not self._written():
            with suppress(OSError):
                (self.folder / MARK).unlink()
                self.folder.rmdir()
        self._lock.close()

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OutputError(f"another run is writing to {self.folder}. Choose another folder with --out.") from None
        except OSError:
            pass  # Some cluster file systems have no locks.

    def _written(self) -> list[Path]:
        paths = [path for name in _NAMES for path in (self.folder / name, partial(self.folder / name))]
        frames = sorted(path for path in self.folder.glob("frames/*") if _FRAME.fullmatch(path.name))
        return [path for path in (*paths, *frames) if os.path.lexists(path)]
