"""Sites at their places: the frame round them, and the pixels that each one colours."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hptui.models.geography import usual_spacing
from hptui.models.protocol import Flags, Floats
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.sites import Links, Sites, link_ends
from hptui.scenarios.spaces import Shape

if TYPE_CHECKING:
    from scipy.spatial import KDTree

Indices = NDArray[np.int64]
Bounds = tuple[float, float, float, float]  # left, right, top, bottom

_LONGEST_FRAME = 3.0  # a frame's side, over its other side
_MOST_DRAWN_LINKS = 3  # per site; more would cover the map
_LEAST_X_SCALE = 0.05  # near a pole
# The radius of a site's disc, as a share of the usual distance between sites.
_RADIUS = 0.46
_RADIUS_WITH_LINKS = 0.34


@dataclass(frozen=True)
class Pixels:
    """Which sites colour which pixels of a picture.

    A site colours the pixels of its disc. Sites within one pixel are averaged.

    Attributes:
        shape: The picture's rows and columns.
        pixel: The flat index of a pixel, for each pair of a pixel and a site that colours it.
        site: The site of each such pair.
        joined: Where a link runs between sites.
        averaged: Whether many sites share their pixel with another.
    """

    shape: Shape
    pixel: Indices
    site: Indices
    joined: Flags
    averaged: bool

    def of(self, values: Floats) -> Floats:
        """Return the picture of a value for each site, with NaN between the sites."""
        size = math.prod(self.shape)
        counts = np.bincount(self.pixel, minlength=size)
        sums = np.bincount(self.pixel, weights=np.ravel(values)[self.site], minlength=size)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(self.shape)


def _links_to_draw(links: ArrayLike, site_count: int) -> Indices:
    """Return a column for each linked pair of sites, or none if they would cover the map."""
    ends = np.reshape(links, (2, -1)).astype(np.int64)
    pairs = np.unique(np.sort(ends, axis=0), axis=1)
    if pairs.shape[1] > _MOST_DRAWN_LINKS * site_count:
        return pairs[:, :0]
    return pairs


class SiteMap:
    """The layout of sites on a canvas of small squares.

    The app zooms and pans on these squares, as it does on a lattice's patches. North, or +y, is
    up. Degrees are drawn true to scale at the mean latitude.

    Attributes:
        places: A row of (x, y), or of (longitude, latitude), for each site.
        names: The names of the two axes.
        x_scale: The length of a unit of x, in units of y.
        links: The two sites of each link that is drawn, with the shape (2, links).
        radius: The radius of a site's disc, in units of y.
        shape: The canvas's rows and columns.
    """

    def __init__(self, places: Floats, *, latlon: bool = False, links: ArrayLike = ()) -> None:
        self.places = np.array(places, dtype=float)
        self.names = ("x", "y")
        self.x_scale = 1.0
        if latlon:
            self.names = ("longitude", "latitude")
            east, north = self.places.T
            if np.ptp(east % 360) < np.ptp(east) - 1e-9:
                self.places[:, 0] %= 360  # keeps the sites together across the date line
            self.x_scale = max(math.cos(math.radians(north.mean())), _LEAST_X_SCALE)
        self._plane = self.places * (self.x_scale, 1)
        self.links = _links_to_draw(links, len(places))

        sides = np.ptp(self._plane, axis=0)
        if sides.max() == 0:  # all the sites are in one place
            sides = np.ones(2)
        span = float(sides.max())
        spacing = usual_spacing(self._plane)
        share = _RADIUS_WITH_LINKS if self.links.size else _RADIUS
        self.radius = min(share * spacing, span / 14)
        sides = sides + 2 * self.radius + span / 30
        sides = np.maximum(sides, sides.max() / _LONGEST_FRAME)

        self._square_side = max(min(spacing / 4, span / 256), span / 2**16)
        columns, rows = np.ceil(sides / self._square_side).astype(int).tolist()
        self.shape: Shape = (rows, columns)
        middle = (self._plane.min(axis=0) + self._plane.max(axis=0)) / 2
        self._top_left = middle + np.array([-columns, rows]) * self._square_side / 2
        across_and_down = (self._plane - self._top_left) * (1, -1) / self._square_side
        self._spots = across_and_down[:, ::-1]

    @functools.cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self._plane)

    def bounds(self, window: tuple[slice, slice] | None = None) -> Bounds:
        """Return the edges of some rows and columns, or of all, in the sites' coordinates."""
        if window is None:
            window = (slice(0, self.shape[0]), slice(0, self.shape[1]))
        rows, columns = window
        side = self._square_side
        left, right = self._top_left[0] + side * np.array([columns.start, columns.stop])
        top, bottom = self._top_left[1] - side * np.array([rows.start, rows.stop])
        return float(left / self.x_scale), float(right / self.x_scale), float(top), float(bottom)

    def spot(self, site: int) -> tuple[float, float]:
        """Return a site's row and column on the canvas."""
        row, column = self._spots[site].tolist()
        return row, column

    def nearest(self, row: float, column: float) -> int:
        """Return the site nearest to a point on the canvas."""
        offsets = self._spots - (row, column)
        return int(np.hypot(offsets[:, 0], offsets[:, 1]).argmin())

    def towards(self, site: int, down: int, across: int) -> int:
        """Return the next site in a direction, preferring those straight ahead.

        Sites that share a place follow each other in the order of their numbers.
        """
        offsets = self._spots - self._spots[site]
        count = len(offsets)
        places_later = (np.arange(count) - site) * (down + across)
        follows_in_place = ~offsets.any(axis=1) & (places_later > 0)
        if follows_in_place.any():
            return int(np.where(follows_in_place, places_later, count).argmin())
        ahead = offsets @ (down, across)
        aside = np.abs(offsets @ (across, -down))
        costs = np.where(ahead > 0, ahead + 2 * aside**2 / np.maximum(ahead, 1e-9), np.inf)
        if not np.isfinite(costs.min()):
            return site
        return int(costs.argmin())

    def pixels(self, shape: Shape, bounds: Bounds | None = None) -> Pixels:
        """Assign the pixels of a picture to sites. It shows these bounds, or the whole canvas."""
        return _assign_pixels(self, shape, bounds or self.bounds())


def _draw_links(spots: Floats, links: Indices, shape: Shape) -> Flags:
    """Return the pixels that links cross. `spots` has each site's row and column."""
    from PIL import Image, ImageDraw

    ends = np.floor(spots[links.T])  # indexed by link, end and axis
    may_show = ((ends.max(axis=1) >= 0) & (ends.min(axis=1) < shape)).all(axis=1)
    lines = ends[may_show, :, ::-1].reshape(-1, 4)  # Pillow takes x before y
    image = Image.new("1", shape[::-1])
    pen = ImageDraw.Draw(image)
    for line in np.unique(lines, axis=0).tolist():
        pen.line(line, fill=1)
    return np.asarray(image)


@functools.lru_cache(maxsize=4)
def _assign_pixels(sites: SiteMap, shape: Shape, bounds: Bounds) -> Pixels:
    left, right, top, bottom = bounds
    corner = np.array([top, left])
    pixel_size = np.array([bottom - top, right - left]) / shape

    # A site always colours the pixel that it lies in.
    spots = (sites.places[:, ::-1] - corner) / pixel_size
    visible_sites = np.flatnonzero(((spots >= 0) & (spots < shape)).all(axis=1))
    home_pixels = np.ravel_multi_index(tuple(spots[visible_sites].astype(np.int64).T), shape)

    # Any other pixel goes to the nearest site, if that site's disc reaches it.
    rows_and_columns = np.indices(shape).reshape(2, -1).T
    middles = (corner + (rows_and_columns + 0.5) * pixel_size)[:, ::-1]
    # However close the others lie, a lone site must be large enough to be seen.
    radius = max(sites.radius, abs(bottom - top) / 200)
    distances, nearest_sites = sites._tree.query(
        middles * (sites.x_scale, 1), distance_upper_bound=radius
    )
    distances[home_pixels] = np.inf
    disc_pixels = np.flatnonzero(np.isfinite(distances))

    pixel = np.concatenate([home_pixels, disc_pixels])
    site = np.concatenate([visible_sites, nearest_sites[disc_pixels]])
    joined = np.zeros(shape, dtype=bool)
    if sites.links.size:
        joined |= _draw_links(spots, sites.links, shape)
        joined.flat[pixel] = False
    averaged = len(np.unique(home_pixels)) < 0.9 * len(home_pixels)
    return Pixels(shape, pixel, site, joined, averaged)


@functools.lru_cache(maxsize=4)
def _cached_map(sites: Sites, links: Links | str) -> SiteMap:
    ends: ArrayLike = ()
    if isinstance(links, Links):
        in_use = np.array(links.column("weight")) > 0
        ends = np.array(link_ends(links, sites))[:, in_use]
    return SiteMap(np.column_stack(sites.coordinates), latlon=sites.latlon, links=ends)


def site_map(scenario: Scenario) -> SiteMap | None:
    """Return the map of a scenario's sites, or None if it has no sites."""
    if not scenario.sites:
        return None
    return _cached_map(scenario.sites, scenario["links"])
