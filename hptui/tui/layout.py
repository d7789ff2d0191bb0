"""Where each pane goes, for any terminal size. Sizes are in cells."""

import math
from typing import NamedTuple

from textual.geometry import Region, Size

from hptui.drawing.text.resampling import even_length, even_shape
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.spaces import Shape
from hptui.tui.view import View, canvas_of

FORM_WIDTH = 36
MOST_MIXED_SPECIES = 2  # more get a picture each

Regions = dict[str, Region]  # by the id of the pane

_TOP = 1  # panes begin below the status line
_BAR_LINES = 2  # the status line and the key bar
# From this size on, every pane is shown at once.
_ROOMY_WIDTH = 118
_ROOMY_HEIGHT = 30
_WIDTH_FOR_CHARTS_BESIDE_FORM = 70  # with less left over, only the picture is shown
_LOWER_CHART_HEIGHT = 11  # what the lower chart gets, unless the screen is very low or very high
_SIDE_CHART_WIDTH = 38  # likewise, for the charts beside a wide picture
_LEAST_LOWER_CHART_HEIGHT = 9  # it gives way this far, if every patch can then be larger
_MOST_ABSORBED_NOTICE_LINES = 3
_HIGHEST_LOWER_CHART = 0.45  # of the height, where a small picture leaves room to spare
_GAUGE_HEIGHT = 4  # of the meter without its chart
_HEIGHT_FOR_GAUGE_UNDER_CURVES = 26
_BARS_ASPECT = 0.8  # width over height, for a picture that is not a map
# A picture's frame takes two columns, and three lines with the colour bar.
_FRAME_COLUMNS = 2
_FRAME_LINES = 3
# These hold when a pinned run is shown.
_NARROWEST_PICTURE = 26
_NARROWEST_CHART = 28
_HEIGHT_FOR_METER_BESIDE = 20
_WIDTH_FOR_METER_BELOW = 110


class PictureShape(NamedTuple):
    """What decides the size of a picture.

    Attributes:
        aspect: Its width over its height, or None if it takes any shape.
        patches: Its rows and columns of patches, if all must be drawn alike.
        in_colour: Whether a cell holds two pixels, one above the other.
    """

    aspect: float | None
    patches: Shape | None = None
    in_colour: bool = True

    def pixels_in(self, width: int, height: int) -> Shape:
        """Return the picture's rows and columns of half cells, in at most so many cells."""
        rows = 2 * height
        if self.aspect is None:
            if self.patches:
                width = even_length(self.patches[1], width)
            return rows, width
        if self.patches is None:
            exact_width = min(width, rows * self.aspect)
            return 2 * max(round(exact_width / self.aspect / 2), 1), max(round(exact_width), 1)
        rows, columns = even_shape(self.patches, (rows, width))
        scale = columns // self.patches[1]
        if not self.in_colour and scale > 1 and scale % 2:  # a glyph cannot be cut in half
            return rows - self.patches[0], columns - self.patches[1]
        return rows, columns

    def pane_in(self, width: int, height: int) -> Size:
        """Return the size of the pane that the picture fills, in at most so many cells."""
        inside = (max(width - _FRAME_COLUMNS, 1), max(height - _FRAME_LINES, 1))
        rows, columns = self.pixels_in(*inside)
        pane_height = math.ceil(rows / 2) + _FRAME_LINES
        return Size(min(columns + _FRAME_COLUMNS, width), min(pane_height, height))


def _picture_shape(scenario: Scenario | None, view: View) -> PictureShape:
    """Return the shape to make room for. Zooming does not change it, so that panes hold still."""
    if scenario is None:
        return PictureShape(1.0)
    if not scenario.kind.is_landscape:
        return PictureShape(_BARS_ASPECT)
    rows, columns = canvas_of(scenario)
    if scenario.sites or len(view.species) > MOST_MIXED_SPECIES:
        return PictureShape(columns / rows)
    return PictureShape(columns / rows, (rows, columns), view.look.coloured_cells)


def arrange(width: int, height: int, view: View, scenario: Scenario | None) -> Regions:
    """Place the panes between the status line and the key bar. Those left out are hidden.

    Args:
        width: The width of the screen.
        height: The height of the screen.
        view: Says which panes are wanted.
        scenario: The run whose picture is shown, or None until there is one.
    """
    shape = _picture_shape(scenario, view)
    roomy = width >= _ROOMY_WIDTH and height >= _ROOMY_HEIGHT
    height = max(height - _BAR_LINES - view.notice_lines - view.caption_lines, 0)
    regions = {}
    if view.form_open or (roomy and not view.maximised):
        form_width = min(FORM_WIDTH, width)
        width -= form_width
        regions["form"] = Region(width, _TOP, form_width, height)

    whole = Region(0, _TOP, width, height)
    if view.paired:
        regions |= _arrange_pair(width, height, view, shape)
    elif view.maximised == "series":
        regions[_lower_chart(view)] = whole
    elif view.maximised:
        regions[view.maximised] = whole
    elif view.form_open and width < _WIDTH_FOR_CHARTS_BESIDE_FORM:
        regions["picture"] = whole
    else:
        regions |= _arrange_single(width, height, view, shape, roomy=roomy)
    return regions


def _lower_chart(view: View) -> str:
    """Return the id of the chart that belongs below the picture."""
    if view.analysis:
        return view.analysis
    if view.cursor:
        return "probe"
    if view.paired:
        return "both-series"
    return "series"


def _pane_over_chart(shape: PictureShape, room: Size, chart_height: int, view: View) -> Size:
    """Return the size of a picture's pane, above a chart that wants so many of the lines.

    Patches grow in whole pixels, so the chart gives way to a larger picture, and takes whatever
    the picture cannot use.
    """
    width, height = room
    picture = shape.pane_in(width, height - chart_height)
    if shape.patches is None:
        return Size(picture.width, height - chart_height)
    # A passing notice takes its lines from the chart, or it might halve the picture.
    absorbed = min(view.notice_lines, _MOST_ABSORBED_NOTICE_LINES)
    larger = shape.pane_in(width, height + absorbed - min(chart_height, _LEAST_LOWER_CHART_HEIGHT))
    if (larger.width - _FRAME_COLUMNS) % shape.patches[1] == 0:
        picture = larger
    least_height = height - max(int(_HIGHEST_LOWER_CHART * height), chart_height)
    return Size(picture.width, max(picture.height, least_height))


def _arrange_single(
    width: int, height: int, view: View, shape: PictureShape, *, roomy: bool
) -> Regions:
    """Place one picture with charts beside it, and the totals or a patch below if it is roomy."""
    least_side_width = max(min(_SIDE_CHART_WIDTH, width // 2), width // 3)
    room = Size(width - least_side_width, height)
    picture = Size(shape.pane_in(*room).width, height)
    # An analysis was asked for and the totals were not, so the totals make way.
    if roomy and (view.cursor or not view.analysis):
        chart_height = max(height // 4, min(_LOWER_CHART_HEIGHT, height // 3))
        picture = _pane_over_chart(shape, room, chart_height, view)
    picture_width = min(max(picture.width, width // 3), room.width)

    regions = {"picture": Region(0, _TOP, picture_width, picture.height)}
    side = Region(picture_width, _TOP, width - picture_width, picture.height)
    regions |= _arrange_side(side, view, roomy=roomy)
    if picture.height < height:
        lower_chart = "probe" if view.cursor else "series"
        regions[lower_chart] = Region(0, _TOP + picture.height, width, height - picture.height)
    return regions


def _arrange_side(side: Region, view: View, *, roomy: bool) -> Regions:
    """Give the room beside the picture to the chart that was asked for, over the meter."""
    if view.analysis:
        if side.height < _HEIGHT_FOR_GAUGE_UNDER_CURVES:
            return {view.analysis: side}
        chart = view.analysis
        meter_height = _GAUGE_HEIGHT
    elif view.cursor and not roomy:
        chart = "probe"
        meter_height = min(_GAUGE_HEIGHT, side.height // 2)
    else:
        chart = "phase"
        meter_height = max(side.height * 2 // 5, min(10, side.height // 2))
    upper, lower = side.split_horizontal(side.height - meter_height)
    return {chart: upper, "meter": lower}


def _two_pictures(picture_width: int, height: int) -> Regions:
    return {
        "pinned": Region(0, _TOP, picture_width, height),
        "picture": Region(picture_width, _TOP, picture_width, height),
    }


def _arrange_pair(width: int, height: int, view: View, shape: PictureShape) -> Regions:
    """Place two pictures of one size over their totals, and other charts where room is left."""
    lower_chart = _lower_chart(view)
    if view.maximised == "picture":
        return _two_pictures(width // 2, height)
    if view.maximised == "series":
        return {lower_chart: Region(0, _TOP, width, height)}
    if view.maximised:
        return {f"both-{view.maximised}": Region(0, _TOP, width, height)}

    sevenths_below = 3 if lower_chart == "both-series" else 4
    lower_height = max(height // 4, min(_LOWER_CHART_HEIGHT, height * sevenths_below // 7))
    picture_width, upper_height = _pane_over_chart(
        shape, Size(width // 2, height), lower_height, view
    )
    lower_height = height - upper_height
    if shape.aspect and shape.aspect < 1:  # bars and profiles lose little by being narrow
        picture_width = min(picture_width, width // 3)
    picture_width = max(picture_width, _NARROWEST_PICTURE)
    if width - 2 * picture_width < _NARROWEST_CHART:
        picture_width = width // 2
    regions = _two_pictures(picture_width, upper_height)

    pictures_width = 2 * picture_width
    side_width = width - pictures_width
    lower_top = _TOP + upper_height
    lower_width = width
    if side_width >= _NARROWEST_CHART:
        phase_height = upper_height
        if upper_height >= _HEIGHT_FOR_METER_BESIDE:
            meter_height = upper_height * 2 // 5
            phase_height -= meter_height
            meter_top = _TOP + phase_height
            regions["both-meter"] = Region(pictures_width, meter_top, side_width, meter_height)
        regions["both-phase"] = Region(pictures_width, _TOP, side_width, phase_height)
    elif width >= _WIDTH_FOR_METER_BELOW:
        lower_width -= width // 3
        meter_width = pictures_width - lower_width
        regions["both-meter"] = Region(lower_width, lower_top, meter_width, lower_height)
    regions[lower_chart] = Region(0, lower_top, lower_width, lower_height)
    return regions


class PictureTile(NamedTuple):
    """One species' part of the picture pane.

    Attributes:
        whole: All its cells.
        picture: Those of its picture. The line below is left for the colour key.
        pixel_rows: The picture's height in half cells.
    """

    whole: Region
    picture: Region
    pixel_rows: int


def tiles_for(count: int, width: int, height: int, shape: PictureShape) -> list[PictureTile]:
    """Divide an area into `count` tiles, in the grid that gives the largest pictures."""

    def picture_size(tiles: list[PictureTile]) -> float:
        tile = tiles[0]
        return min(tile.picture.width, tile.pixel_rows * (shape.aspect or 1))

    grids = [_tile_grid(count, columns, width, height, shape) for columns in range(1, count + 1)]
    return max(grids, key=picture_size)


def _tile_grid(
    count: int, columns: int, width: int, height: int, shape: PictureShape
) -> list[PictureTile]:
    """Lay out tiles in so many columns, with a blank cell between neighbours."""
    column_width = max((width + 1) // columns, 2)
    tile_width = column_width - 1
    tile_height = max(height // math.ceil(count / columns), 2)
    free_height = tile_height - 1
    pixel_rows, picture_width = shape.pixels_in(tile_width, free_height)
    picture_height = math.ceil(pixel_rows / 2)
    left_margin = (tile_width - picture_width) // 2
    top_margin = free_height - picture_height
    if count == 1:  # a lone picture is centred, and several stand on their last lines
        top_margin //= 2

    tiles = []
    for number in range(count):
        row, column = divmod(number, columns)
        x = column * column_width
        y = row * tile_height
        picture = Region(x + left_margin, y + top_margin, picture_width, picture_height)
        tiles.append(PictureTile(Region(x, y, tile_width, tile_height), picture, pixel_rows))
    return tiles
