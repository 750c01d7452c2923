"""Small synthetic meshes and fields."""

import numpy as np
from scipy.spatial import Delaunay

from surgefuse.mesh import Mesh


def beach(nodes=40, seed=0, labels=None):
    """Scattered nodes on ground that rises northward from -4 m to 3 m."""
    east, north = np.random.default_rng(seed).uniform(size=(2, nodes))
    node = np.arange(1, nodes + 1) if labels is None else np.asarray(labels)
    return Mesh(node, east - 76, north + 35, 7 * north - 4, Delaunay(np.column_stack([east, north])).simplices)


def flood(mesh, height_m=1.0):
    """Peaks that slope along the shore, NaN where the ground is higher."""
    level_m = height_m + 0.5 * np.sin(5 * mesh.lon) + 0.2 * (mesh.lat - 35)
    return np.where(level_m > mesh.ground_m, level_m, np.nan)
