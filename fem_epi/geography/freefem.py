"""FreeFEM's mesh format, which shares the suffix .msh with Gmsh's."""

import meshio
import numpy as np

from fem_epi.errors import InputError


def read_freefem(text: str) -> meshio.Mesh:
    """Three counts; then x, y and a label for each node; then three nodes and a region for each triangle."""
    try:
        numbers = np.array(text.split(), dtype=np.float64)
        nodes, triangles, edges = (int(count) for count in numbers[:3])
    except (ValueError, OverflowError):
        raise InputError("this is neither a Gmsh nor a FreeFEM mesh") from None
    if min(nodes, triangles, edges) < 0 or len(numbers) != 3 + 3 * nodes + 4 * triangles + 3 * edges:
        raise InputError(
            f"as a 2D FreeFEM mesh it announces {nodes} nodes, {triangles} triangles and {edges} edges, "
            f"which its {len(numbers):,} numbers do not fit"
        )
    table = numbers[3 + 3 * nodes :][: 4 * triangles].reshape(-1, 4)
    if not (np.abs(table) < 2**53).all() or (table != table.round()).any():
        raise InputError("a triangle of this FreeFEM mesh has a node or region that is not a whole number")
    table = table.astype(np.int64)
    points = numbers[3 : 3 + 3 * nodes].reshape(-1, 3)[:, :2]
    return meshio.Mesh(points, [("triangle", table[:, :3] - 1)], cell_data={"region": [table[:, 3]]})
