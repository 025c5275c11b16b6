"""Reading the frames that `fem_epi.monitors.vtu` writes, without the cost of importing VTK."""

import re
import struct
import zlib
from collections.abc import Iterable
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_epi.arrays import Floats, Indices
from fem_epi.report.saved import reading

_START = b'<AppendedData encoding="raw">\n_'
_ARRAY = re.compile(r'<DataArray type="(\w+)" Name="([^"]*)"[^>]* offset="(\d+)"')


def read_arrays(path: Path, names: Iterable[str]) -> list[NDArray[Any]]:
    """These arrays of a frame, flat. The others are not unpacked."""
    with reading(path):
        content = path.read_bytes()
        if (head := content.find(_START)) < 0:
            raise ValueError("it is not a frame that fem-epi wrote")
        found = {unescape(name): (kind, int(at)) for kind, name, at in _ARRAY.findall(content[:head].decode())}
        data, arrays = memoryview(content)[head + len(_START) :], []
        for name in names:
            kind, at = found[name]
            _, size, _, packed = struct.unpack_from("<4Q", data, at)
            arrays.append(np.frombuffer(zlib.decompress(data[at + 32 : at + 32 + packed], bufsize=size), kind.lower()))
        return arrays


def read_mesh(path: Path, dimension: int) -> tuple[Floats, Indices]:
    """The nodes' coordinates and the cells' corners."""
    points, corners = read_arrays(path, ["Points", "connectivity"])
    return points.reshape(-1, 3)[:, :dimension], corners.reshape(-1, dimension + 1).astype(np.int64)
