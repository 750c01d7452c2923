"""Distances on the globe. Positions are degrees east and north; distances are kilometres."""

import numpy as np
from numpy.typing import ArrayLike

from surgefuse.arrays import Floats

EARTH_RADIUS_KM = 6371.0


def earth_centred_km(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Points as (n, 3) Cartesian coordinates. Straight distances between them suit k-d trees and any kernel."""
    east, north = np.radians(np.asarray(lon, dtype=float)), np.radians(np.asarray(lat, dtype=float))
    return EARTH_RADIUS_KM * np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def great_circle_km(lon_a: ArrayLike, lat_a: ArrayLike, lon_b: ArrayLike, lat_b: ArrayLike) -> Floats:
    """Haversine distance between points a and b, which broadcast against each other."""
    east_a, north_a, east_b, north_b = (np.radians(np.asarray(v, dtype=float)) for v in (lon_a, lat_a, lon_b, lat_b))
    haversine = np.sin((north_b - north_a) / 2) ** 2
    haversine = haversine + np.cos(north_a) * np.cos(north_b) * np.sin((east_b - east_a) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0.0, 1.0)))
