"""A mesh and its fields as one compressed VTU file, written by all ranks together.

Per-rank pieces would show seams and repeat nodes. Here each array is one zlib stream, of which every
rank compresses its own run, so the file is the same mesh on any number of ranks.
"""

import struct
import zlib
from collections.abc import Buffer, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_epi.monitors.shared_file import write_shared
from fem_epi.space.space import Space

_VTK_CELL = {1: 3, 2: 5}
_TYPES = {"float64": "Float64", "float32": "Float32", "int64": "Int64", "int32": "Int32", "uint8": "UInt8"}
_ADLER = 65521


@dataclass(frozen=True)
class _Array:
    """An array's attributes and size in the file, and this rank's pieces of it, by offset."""

    attributes: str
    length: int
    pieces: list[tuple[int, Buffer]]


class VtuWriter:
    """It compresses the mesh once, for all frames."""

    def __init__(self, space: Space) -> None:
        self._space, corners = space, space.cells_in_file_order()
        before = sum(space.comm.allgather(len(corners))[: space.comm.rank])
        index = np.int32 if 3 * space.total_cells < 2**31 else np.int64
        points = np.pad(space.order.sort(space.points), ((0, 0), (0, 3 - space.dimension)))
        self._points = self._compress("Points", points, components=3)
        self._cells = [
            self._compress("connectivity", corners.astype(index)),
            self._compress("offsets", ((before + 1 + np.arange(len(corners))) * corners.shape[1]).astype(index)),
            self._compress("types", np.full(len(corners), _VTK_CELL[space.dimension], dtype=np.uint8)),
        ]

    def write(self, path: Path, fields: Mapping[str, NDArray[Any]], active: str) -> None:
        """Write these nodal fields. A viewer shows the `active` one first."""
        space = self._space
        data = [self._compress(name, space.order.sort(values)) for name, values in fields.items()]
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64"'
            ' compressor="vtkZLibDataCompressor">',
            f'<UnstructuredGrid><Piece NumberOfPoints="{space.total_nodes}" NumberOfCells="{space.total_cells}">',
        ]
        pieces: list[tuple[int, Buffer]] = []
        offset = 0
        for tag, arrays in (
            ("Points", [self._points]),
            ("Cells", self._cells),
            (f'PointData Scalars="{escape(active)}"', data),
        ):
            lines.append(f"<{tag}>")
            for array in arrays:
                lines.append(f'<DataArray {array.attributes} format="appended" offset="{offset}"/>')
                pieces += [(offset + start, piece) for start, piece in array.pieces]
                offset += array.length
            lines.append(f"</{tag.split()[0]}>")
        head = "\n".join([*lines, "</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]).encode()
        if space.comm.rank == 0:
            pieces += [(-len(head), head), (offset, b"\n</AppendedData>\n</VTKFile>\n")]
        write_shared(space.comm, path, [(len(head) + start, piece) for start, piece in pieces])

    def _compress(self, name: str, values: NDArray[Any], components: int = 1) -> _Array:
        comm, raw = self._space.comm, values.tobytes()
        # Doubles hardly repeat, except in runs of zeros, so a search for matches is wasted on them.
        strategy = zlib.Z_RLE if values.dtype == np.float64 and components == 1 else zlib.Z_DEFAULT_STRATEGY
        deflater = zlib.compressobj(1, wbits=-15, strategy=strategy)
        mine = deflater.compress(raw) + deflater.flush(
            zlib.Z_FINISH if comm.rank == comm.size - 1 else zlib.Z_FULL_FLUSH
        )
        runs = comm.allgather((len(mine), len(raw), zlib.adler32(raw)))
        packed, size = sum(run[0] for run in runs), sum(run[1] for run in runs)
        # VTK's header (one block, its size, the last block's size, its compressed size), then zlib's.
        header = struct.pack("<4Q", 1, size, size, packed + 6) + b"\x78\x01"
        pieces: list[tuple[int, Buffer]] = [(len(header) + sum(run[0] for run in runs[: comm.rank]), mine)]
        if comm.rank == 0:
            pieces += [(0, header), (len(header) + packed, _joint_checksum(runs))]
        attributes = f'type="{_TYPES[values.dtype.name]}" Name="{escape(name)}"'
        if components > 1:
            attributes += f' NumberOfComponents="{components}"'
        return _Array(attributes, len(header) + packed + 4, pieces)


def _joint_checksum(runs: list[tuple[int, int, int]]) -> bytes:
    """The Adler-32 of the runs one after the other, from each one's length and checksum."""
    low, high = 1, 0
    for _, length, checksum in runs:
        high = (high + (checksum >> 16) + length * (low - 1)) % _ADLER
        low = (low + (checksum & 0xFFFF) - 1) % _ADLER
    return struct.pack(">2H", high, low)
