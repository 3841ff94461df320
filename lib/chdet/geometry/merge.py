"""Join buildings that share a wall. A common corner is not enough."""

import numpy as np
import shapely

SHORTEST_WALL = 0.5  # metres


def adjoining_groups(shapes: np.ndarray, kinds: np.ndarray, snap: float) -> np.ndarray:
    """Return a group number for each shape, given in metres. Only equal kinds are joined."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    reach = max(snap, 1e-6)
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", distance=reach)
    alike = (one < other) & (kinds[one] == kinds[other])
    one, other = one[alike], other[alike]
    near = shapely.buffer(shapes[other], reach, join_style="mitre")
    wall = shapely.length(shapely.intersection(shapely.boundary(shapes[one]), near))
    joined = (wall > SHORTEST_WALL + 2 * reach) | shapely.covers(shapes[one], shapes[other])
    graph = coo_matrix((joined[joined], (one[joined], other[joined])), (len(shapes),) * 2)
    return connected_components(graph, directed=False)[1]


def dissolve(shapes: np.ndarray, snap: float) -> shapely.Geometry:
    """Return one outline, with the gaps narrower than `snap` closed and no needless vertex."""
    whole = shapely.union_all(shapes)
    if snap and shapely.get_num_geometries(whole) + shapely.get_num_interior_rings(whole) != 1:
        closed = whole.buffer(snap / 2 + 1e-6, join_style="mitre")
        whole = closed.buffer(-snap / 2 - 1e-6, join_style="mitre")
    return whole.simplify(1e-4)
