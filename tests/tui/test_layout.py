"""The panes fill the screen, and give patches and questions their room."""

import itertools

import pytest

import hptui
from hptui.tui.layout import PictureShape, arrange, tiles_for
from hptui.tui.view import View


@pytest.mark.parametrize("in_colour", [True, False])
@pytest.mark.parametrize("patches", [(1, 1), (7, 7), (30, 30), (50, 50), (20, 61), (200, 200)])
def test_patches_are_equal_squares_of_whole_pixels_in_any_pane(patches, in_colour):
    rows, columns = patches
    shape = PictureShape(columns / rows, patches, in_colour)
    for width, height in itertools.product(range(4, 200, 13), range(2, 70, 5)):
        [tile] = tiles_for(1, width, height, shape)
        assert tile.picture.right <= width and tile.picture.bottom < height
        if width >= columns and 2 * (height - 1) >= rows:
            scale = tile.picture.width // columns
            assert (tile.pixel_rows, tile.picture.width) == (scale * rows, scale * columns)
            assert in_colour or scale == 1 or scale % 2 == 0


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"analysis": "correlation"},
        {"analysis": "wavelets"},
        {"cursor": (0, 0)},
        {"paired": True},
    ],
)
def test_the_panes_cover_the_screen_without_overlapping(choices):
    for preset in ("spiral", "waves", "chain"):
        scenario = hptui.scenario(preset)
        for width, height in ((80, 24), (120, 36), (160, 48), (240, 70)):
            regions = arrange(width, height, View(**choices), scenario).values()
            assert not any(one.overlaps(other) for one, other in itertools.combinations(regions, 2))
            bottom = max(region.bottom for region in regions)
            assert sum(region.area for region in regions) == width * (bottom - 1)


@pytest.mark.parametrize("size", [(80, 24), (120, 35), (160, 48)])
def test_the_correlation_curves_get_more_room_than_any_other_chart(size):
    regions = arrange(*size, View(analysis="correlation", caption_lines=5), hptui.scenario("waves"))
    assert "phase" not in regions
    assert regions["correlation"].height >= 16


@pytest.mark.parametrize("height", range(36, 60))
def test_a_notice_does_not_shrink_an_enlarged_picture(height):
    waves = hptui.scenario("waves")
    calm, noticed = (arrange(160, height, View(notice_lines=lines), waves) for lines in (0, 2))
    assert calm["picture"].width == noticed["picture"].width
