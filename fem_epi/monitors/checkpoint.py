"""`checkpoint.bin`: one line of JSON, then rows of little-endian doubles in the mesh's own node order."""

import hashlib
import json
from collections.abc import Buffer, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_epi.arrays import Floats
from fem_epi.errors import InputError, OutputError, quoted
from fem_epi.monitors.shared_file import write_shared
from fem_epi.parallel import collective
from fem_epi.scenario.files import storable
from fem_epi.scenario.schema import Scenario
from fem_epi.space.space import Space

NAME = "checkpoint.bin"
FORMAT = 1


def save(path: Path, space: Space, header: dict[str, Any], rows: list[Floats]) -> None:
    """Replace the checkpoint in one move. Only rank 0's header is used."""
    runs = [space.order.sort(row).astype("<f8", copy=False) for row in rows]
    shape = {
        "rows": len(rows),
        "nodes": space.total_nodes,
        "checksum": _checksum(space, runs),
        "mesh": _mesh_mark(space),
    }
    head = space.comm.bcast(json.dumps({"format": FORMAT, **shape, **header}).encode() + b"\n")
    pieces: list[tuple[int, Buffer]] = [(0, head)] if space.comm.rank == 0 else []
    pieces += [
        (len(head) + 8 * (index * space.total_nodes + space.order.start), run.data) for index, run in enumerate(runs)
    ]
    write_shared(space.comm, path, pieces)


def read_header(path: Path) -> dict[str, Any] | None:
    """The checkpoint's first line, or None if there is no checkpoint."""
    try:
        with path.open("rb") as file:
            line = file.readline()
        header = json.loads(line)
        if header["format"] != FORMAT:
            raise OutputError(f"{path} has format {header['format']}, which needs a later release of fem_epi")
        if path.stat().st_size != len(line) + 8 * header["rows"] * header["nodes"]:
            raise _damaged(path)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    return {**header, "offset": len(line)}


def read_rows(path: Path, space: Space, header: dict[str, Any]) -> Floats:
    """The rows, for however many ranks there now are."""
    if header["nodes"] != space.total_nodes or not np.allclose(header["mesh"], _mesh_mark(space), rtol=1e-9):
        raise OutputError(f"{path} belongs to another mesh than the scenario now gives. Use --overwrite.")
    order = space.order
    with collective(space.comm):
        starts = [header["offset"] + 8 * (index * space.total_nodes + order.start) for index in range(header["rows"])]
        runs = [np.fromfile(path, "<f8", order.count, offset=start) for start in starts]
    if _checksum(space, runs) != header["checksum"]:
        raise _damaged(path)
    return np.array([order.unsort(run) for run in runs])


def fingerprint(scenario: Scenario) -> dict[str, Any]:
    """The scenario with each file replaced by its digest, so that a project's folder may move."""

    def digest(path: Path) -> str:
        # A shapefile keeps its columns and its coordinate system in files of their own.
        siblings = [path.with_suffix(suffix) for suffix in (".dbf", ".prj") if path.suffix == ".shp"]
        files = sorted(path.rglob("*")) if path.is_dir() else [path, *filter(Path.exists, siblings)]
        joint = hashlib.sha256()
        try:
            for name in filter(lambda file: not file.is_dir(), files):
                with name.open("rb") as file:
                    joint.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        return f"sha256:{joint.hexdigest()[:16]}"

    return storable(scenario, digest)


def require_same(before: dict[str, Any], now: dict[str, Any]) -> None:
    """Refuse to resume if anything has changed but the limits, or `time.end` to a later one."""
    old, new = dict(_flat(before)), dict(_flat(now))
    for key in sorted(old.keys() | new.keys()):
        extends = key == "time.end" and new[key] > old[key]
        if old.get(key) != new.get(key) and not extends and not key.startswith("limits."):
            was, becomes = (quoted(table[key]) if key in table else "not set" for table in (old, new))
            raise InputError(f"cannot resume: {key} was {was}, and is now {becomes}. Only a later time.end is allowed.")


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(f"{prefix}{key}", value)]


def _checksum(space: Space, runs: list[Floats]) -> int:
    """The sum of the values' bits, which does not depend on how the ranks divide them."""
    return space.comm.allreduce(sum(int(run.view(np.uint64).sum()) for run in runs)) % 2**64


def _mesh_mark(space: Space) -> list[float]:
    """Numbers that change if the nodes move or are numbered anew, as another version of Gmsh may do."""
    places = space.order.start + np.arange(space.order.count)
    return space.comm.allreduce(places @ space.order.sort(space.points - space.bounds[0])).tolist()


def _damaged(path: Path) -> OutputError:
    return OutputError(f"{path} is damaged, so the run cannot go on. Use --overwrite to start again.")
