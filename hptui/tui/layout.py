"""Where each pane goes, for any terminal size."""

from textual.geometry import Region

from hptui.tui.view import View

FORM_WIDTH = 36
ROOMY = 118, 30  # columns and rows from which every pane is shown at once


def is_roomy(width: int, height: int) -> bool:
    return width >= ROOMY[0] and height >= ROOMY[1]


def arrange(width: int, height: int, view: View, aspect: float) -> dict[str, Region]:
    """Regions between the status line and the keys. `aspect` is the picture's width / height."""
    roomy = is_roomy(width, height)
    height = max(height - 2, 0)
    lower = "correlation" if view.correlating else "probe" if view.cursor else "series"
    regions = {}
    if view.form_open or (roomy and not view.maximised):
        regions["form"] = Region(max(width - FORM_WIDTH, 0), 1, min(FORM_WIDTH, width), height)
        width = max(width - FORM_WIDTH, 0)
    if view.maximised:
        return regions | {
            lower if view.maximised == "series" else view.maximised: Region(0, 1, width, height)
        }
    if view.form_open and width < 70:
        return regions | {"picture": Region(0, 1, width, height)}

    upper = height - max(height // 4, 10) if roomy else height
    # A cell is two patches high; the frame and the colour bar take three rows.
    fitted = round(2 * (upper - 3) * aspect) + 2
    picture = min(max(fitted, width // 3), width - max(min(38, width // 2), width // 3))
    meter = max(upper * 2 // 5, min(10, upper // 2))
    side = "phase" if roomy or lower == "series" else lower
    regions |= {
        "picture": Region(0, 1, picture, upper),
        side: Region(picture, 1, width - picture, upper - meter),
        "meter": Region(picture, 1 + upper - meter, width - picture, meter),
    }
    if roomy:
        regions[lower] = Region(0, 1 + upper, width, height - upper)
    return regions
