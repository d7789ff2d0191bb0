"""Where each pane goes, for any terminal size."""

from textual.geometry import Region

from hptui.tui.view import View

FORM_WIDTH = 36
ROOMY = 118, 30  # columns and rows from which every pane is shown at once
_NARROWEST_PICTURE, _NARROWEST_CHART = 26, 28  # beside a pinned run


def is_roomy(width: int, height: int) -> bool:
    return width >= ROOMY[0] and height >= ROOMY[1]


def _paired(width: int, height: int, view: View, aspect: float, lower: str) -> dict[str, Region]:
    """Two pictures of one size over their totals, and other charts where room is left."""
    lower = "both-series" if lower == "series" else lower
    if view.maximised not in (None, "picture"):
        name = lower if view.maximised == "series" else f"both-{view.maximised}"
        return {name: Region(0, 1, width, height)}
    below = max(height // 4, min(11, height * (3 if lower == "both-series" else 4) // 7))
    upper = height if view.maximised else height - below
    each = max(round(2 * (upper - 3) * aspect) + 2, _NARROWEST_PICTURE)
    if aspect < 1:  # bars and profiles lose little by being narrow
        each = max(min(each, width // 3), _NARROWEST_PICTURE)
    each = each if width - 2 * each >= _NARROWEST_CHART and not view.maximised else width // 2
    regions = {"pinned": Region(0, 1, each, upper), "picture": Region(each, 1, each, upper)}
    if view.maximised:
        return regions
    if (side := width - 2 * each) >= _NARROWEST_CHART:
        meter = upper * 2 // 5 if upper >= 20 else 0
        regions["both-phase"] = Region(2 * each, 1, side, upper - meter)
        if meter:
            regions["both-meter"] = Region(2 * each, 1 + upper - meter, side, meter)
    elif width >= 110:
        width -= width // 3
        regions["both-meter"] = Region(width, 1 + upper, 2 * each - width, below)
    return regions | {lower: Region(0, 1 + upper, width, below)}


def arrange(width: int, height: int, view: View, aspect: float) -> dict[str, Region]:
    """Regions between the status line and the keys. `aspect` is the picture's width / height."""
    roomy = is_roomy(width, height)
    height = max(height - 2 - view.notice_lines - view.caption_lines, 0)
    lower = "correlation" if view.correlating else "probe" if view.cursor else "series"
    regions = {}
    if view.form_open or (roomy and not view.maximised):
        regions["form"] = Region(max(width - FORM_WIDTH, 0), 1, min(FORM_WIDTH, width), height)
        width = max(width - FORM_WIDTH, 0)
    if view.paired:
        return regions | _paired(width, height, view, aspect, lower)
    if view.maximised:
        return regions | {
            lower if view.maximised == "series" else view.maximised: Region(0, 1, width, height)
        }
    if view.form_open and width < 70:
        return regions | {"picture": Region(0, 1, width, height)}

    upper = height - max(height // 4, min(11, height // 3)) if roomy else height
    # A cell is two patches high; the frame and the colour bar take three rows.
    fitted = round(2 * (upper - 3) * aspect) + 2
    picture = min(max(fitted, width // 3), width - max(min(38, width // 2), width // 3))
    side = "phase" if roomy or lower == "series" else lower
    # Two charts in the place of one need the meter's chart's room as well.
    meter = max(upper * 2 // 5, min(10, upper // 2)) if side == "phase" else min(4, upper // 2)
    regions |= {
        "picture": Region(0, 1, picture, upper),
        side: Region(picture, 1, width - picture, upper - meter),
        "meter": Region(picture, 1 + upper - meter, width - picture, meter),
    }
    if roomy:
        regions[lower] = Region(0, 1 + upper, width, height - upper)
    return regions


def tiles_for(
    count: int, width: int, height: int, aspect: float | None
) -> list[tuple[Region, Region]]:
    """Each tile, and its picture: above its last line, and `aspect` cells wide per line."""

    def layout(abreast: int) -> list[tuple[Region, Region]]:
        across = max((width + 1) // abreast, 2)
        down = max(height // -(-count // abreast), 2)
        wide = across - 1 if aspect is None else min(across - 1, (down - 1) * aspect)
        size = max(round(wide), 1), max(round(wide / aspect), 1) if aspect else down - 1
        corners = [(n % abreast * across, n // abreast * down) for n in range(count)]
        inset = (across - 1 - size[0]) // 2, down - 1 - size[1]
        inset = inset if count > 1 else (inset[0], inset[1] // 2)
        return [
            (Region(x, y, across - 1, down), Region(x + inset[0], y + inset[1], *size))
            for x, y in corners
        ]

    choices = map(layout, range(1, count + 1))
    return max(
        choices, key=lambda tiles: min(tiles[0][1].width, tiles[0][1].height * (aspect or 2))
    )
