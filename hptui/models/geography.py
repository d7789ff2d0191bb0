"""Distances between places on a plane or on the globe."""

import functools

import numpy as np

from hptui.models.protocol import Floats
from hptui.scenarios.sites import Sites

EARTH_RADIUS_KM = 6370.0


def distance_between(one: Floats, others: Floats, latlon: bool) -> Floats:
    """Euclidean, or great-circle kilometres between (longitude, latitude) in degrees."""
    gaps = others - one
    if not latlon:
        return np.asarray(np.hypot(gaps[..., 0], gaps[..., 1]))
    half_turns = np.sin(np.radians(gaps) / 2) ** 2
    tilts = np.cos(np.radians(one[..., 1])) * np.cos(np.radians(others[..., 1]))
    haversine = np.minimum(half_turns[..., 1] + tilts * half_turns[..., 0], 1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)))


def on_unit_sphere(degrees: Floats) -> Floats:
    east, north = np.radians(degrees).T
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def flattened(places: Floats, latlon: bool) -> Floats:
    """Places on a plane. Degrees become kilometres east and north, true at the mean latitude."""
    if not latlon:
        return places
    east, north = np.radians(places).T
    middle = np.angle(np.exp(1j * east).mean())
    east = (east - middle + np.pi) % (2 * np.pi) - np.pi  # whole across the date line
    return EARTH_RADIUS_KM * np.column_stack([east * np.cos(north.mean()), north - north.mean()])


@functools.lru_cache(maxsize=8)
def places_of(sites: Sites) -> Floats:
    places = np.column_stack(sites.coordinates)
    places.flags.writeable = False
    return places


def plane_of(sites: Sites) -> Floats:
    return flattened(places_of(sites), sites.latlon)


def distances_from(sites: Sites, site: int) -> Floats:
    return distance_between(places_of(sites)[site], places_of(sites), sites.latlon)


class Finder:
    """Finds the sites near each other."""

    def __init__(self, places: Floats, latlon: bool) -> None:
        from scipy.spatial import KDTree

        self._latlon, self._places = latlon, places
        self._points = on_unit_sphere(places) if latlon else places
        self._tree = KDTree(self._points)

    def nearest(self) -> Floats:
        """Each site's distance from the nearest other one; there must be two."""
        others = self._tree.query(self._points, 2)[1][:, 1]
        return distance_between(self._places, self._places[others], self._latlon)

    def within(self, rows: slice, reach: Floats, count: bool = False) -> Floats:
        """For each of some sites, the sites within its reach, or how many there are."""
        if self._latlon:
            reach = 2 * np.sin(np.minimum(reach / (2 * EARTH_RADIUS_KM), np.pi / 2)) + 1e-14
        found = self._tree.query_ball_point(
            self._points[rows], reach * (1 + 1e-9), return_length=count
        )
        return np.asarray(found)


def usual_spacing(places: Floats, latlon: bool = False) -> float:
    """The median distance from a site to its nearest neighbour elsewhere."""
    distinct = np.unique(places, axis=0)
    return (float(np.median(Finder(distinct, latlon).nearest())) if len(distinct) > 1 else 0) or 1.0


@functools.lru_cache(maxsize=8)
def spacing_of(sites: Sites) -> float:
    return usual_spacing(places_of(sites), sites.latlon)
