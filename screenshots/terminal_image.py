"""A terminal's screen, as tmux captured it, drawn as an image."""

from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont
from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

CELL = 9, 18
_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_BRAILLE = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))
Colour = tuple[int, int, int]


def _glyph(
    draw: ImageDraw.ImageDraw,
    x: int,
    y: int,
    char: str,
    ink: Colour,
    paper: Colour,
    font: ImageFont.FreeTypeFont,
) -> None:
    """Blocks and braille are drawn to fill their cell, as terminals draw them."""
    width, height = CELL
    if char == "▀":
        draw.rectangle((x, y, x + width - 1, y + height // 2 - 1), ink)
    elif "▁" <= char <= "█":
        top = height - height * (ord(char) - ord("▀")) // 8
        draw.rectangle((x, y + top, x + width - 1, y + height - 1), ink)
    elif char in "░▒▓":
        share = (1 + "░▒▓".index(char)) / 4
        mixed = tuple(round(share * a + (1 - share) * b) for a, b in zip(ink, paper, strict=True))
        draw.rectangle((x, y, x + width - 1, y + height - 1), mixed)
    elif "\u2800" <= char <= "\u28ff":
        for bit, (across, down) in enumerate(_BRAILLE):
            if ord(char) >> bit & 1:
                left, top = x + 1 + 4 * across, y + 1 + round(4.5 * down)
                draw.ellipse((left, top, left + 2, top + 2), ink)
    elif char != " ":
        draw.text((x, y), char, ink, font)


def image_of(capture: str, columns: int, rows: int) -> Image.Image:
    fonts = [ImageFont.truetype(_FONTS / f"DejaVuSansMono{face}.ttf", 15) for face in ("", "-Bold")]
    image = Image.new("RGB", (columns * CELL[0], rows * CELL[1]), tuple(MONOKAI.background_color))
    draw = ImageDraw.Draw(image)
    x = y = 0
    for text, style, _ in Text.from_ansi(capture).render(Console()):
        ink = (
            style.color.get_truecolor(MONOKAI)
            if style and style.color
            else MONOKAI.foreground_color
        )
        paper = (
            style.bgcolor.get_truecolor(MONOKAI, False)
            if style and style.bgcolor
            else MONOKAI.background_color
        )
        if style and style.reverse:
            ink, paper = paper, ink
        for char in text:
            if char == "\n":
                x, y = 0, y + CELL[1]
                continue
            draw.rectangle((x, y, x + CELL[0] - 1, y + CELL[1] - 1), tuple(paper))
            _glyph(draw, x, y, char, ink, paper, fonts[bool(style and style.bold)])
            x += CELL[0]
    return image
