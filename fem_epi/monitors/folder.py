"""A run's folder: one run at a time, and no file removed or replaced that a run did not write."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from fem_epi.errors import OutputError

#: It lists the files that runs have written beside it, and a run holds a lock on it.
MARK = ".fem-epi-run"
_RECORDS = (
    "checkpoint.bin", "fields.pvd", "summary.json", "scenario.toml", "totals.csv", "regions.csv", "probes.csv",
    "borders.json",
)  # fmt: skip
_PICTURES = ("report.html", "curves.png", "map.png", "arrival.png", "attack_rate.png", "epidemic.gif")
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


def adopt(path: Path) -> None:
    """Note that a file is about to be ours, and refuse if somebody else's has its name."""
    mark = path.with_name(MARK)
    if mark.exists() and path.name not in _listed(path.parent):
        if os.path.lexists(path):
            raise _foreign(path)
        with mark.open("a") as file:
            file.write(f"\n{path.name}")


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one move, so that a reader finds either the old one or the new."""
    with writing(path):
        adopt(path)
        try:
            partial(path).write_bytes(content.encode() if isinstance(content, str) else content)
        except OSError:
            partial(path).unlink(missing_ok=True)
            raise
        partial(path).replace(path)


class Claim:
    """The right to write in a folder. The system ends it when the process dies, however that happens."""

    def __init__(self, folder: Path, resume: bool, overwrite: bool) -> None:
        self.folder = folder
        with writing(folder):
            self._made = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            ours = self._written()
            for path in (*(folder / name for name in _RECORDS), *self._frames()):
                if os.path.lexists(path) and path not in ours:
                    raise _foreign(path)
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
            self._lock.truncate(0)

    def release(self) -> None:
        """Give the folder up. If the run wrote nothing, leave nothing."""
        if not self._written():
            with suppress(OSError):
                (self.folder / MARK).unlink()
                if self._made:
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
        listed = _listed(self.folder)
        paths = [self.folder / name for name in (*_RECORDS, *_PICTURES) if name in listed]
        frames = self._frames() if listed else []
        return [path for path in (*paths, *map(partial, paths), *frames) if os.path.lexists(path)]

    def _frames(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("frames/*") if _FRAME.fullmatch(path.name))


def _listed(folder: Path) -> list[str]:
    mark = folder / MARK
    return mark.read_text(errors="replace").split() if mark.exists() else []


def _foreign(path: Path) -> OutputError:
    return OutputError(f"{path} exists, and no run wrote it. Move it, or choose another folder with --out.")
