"""Fonts for names in scripts that matplotlib's own font lacks."""

from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

from ddpop.errors import warn


def lend_fonts(artists: Iterable[Artist]) -> None:
    """Let each text fall back on installed fonts that have the letters which its own lacks."""
    undrawn: dict[str, None] = {}
    for text in (text for artist in artists for text in artist.findobj(Text)):
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            families = [_family_with(c) for c in text.get_text() if not _has(own, c)]
            text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, families))])
            if None in families:
                undrawn[text.get_text()] = None
    if undrawn:
        warn(
            f"matplotlib knows no font that can draw {', '.join(map(repr, undrawn))}. Install one, "
            "such as Noto Sans for that script, and delete the folder matplotlib.get_cachedir()."
        )


def _has(path: str, letter: str) -> bool:
    return not letter.isprintable() or bool(font_manager.get_font(path).get_char_index(ord(letter)))


@cache
def _family_with(letter: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        # The first draws a box for every letter, and the second cannot be scaled.
        if not ("Last Resort" in font.name or "Color" in font.name) and font.weight == 400:
            try:
                if _has(font.fname, letter):
                    return font.name
            except (OSError, RuntimeError):  # removed since matplotlib listed it
                continue
    return None
