"""Fonts for users' labels, whatever their script."""

import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from mrct_rpy.errors import MrctWarning

_JAPANESE = ("Yu Gothic", "Meiryo", "Hiragino", "Noto Sans CJK JP", "Noto Sans JP", "IPA", "MS ")
_CHINESE = ("Microsoft YaHei", "PingFang", "Noto Sans CJK", "Noto Sans SC", "SimHei", "WenQuanYi")
NO_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support"
"""The warning that matplotlib gives for each letter that no font has."""


def as_typed(*texts: str) -> dict[str, Any]:
    """Text settings for users' labels: `$x$` is not mathematics, and Japanese has glyphs."""
    return {"parse_math": False, "usetex": False, "fontfamily": fonts_for("".join(texts))[0]}


def fonts_for(text: str) -> tuple[list[str], str]:
    """The font families that can draw the text, and those of its letters that none has."""
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    lacking = {ord(c) for c in text if not c.isascii() and c.isprintable()}
    for family in families if lacking else ():
        lacking -= _letters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    # The two languages share many characters, but draw some of them differently.
    is_japanese = all(chr(code).encode("cp932", "ignore") for code in lacking)
    for name, path in _installed(is_japanese) if lacking else ():
        if lacking and lacking & _letters(path):
            families.append(name)
            lacking -= _letters(path)
    return families, "".join(map(chr, sorted(lacking)))


def warn_of_missing_letters(text: str) -> None:
    if lacking := fonts_for(text)[1]:
        warnings.warn(
            f"No font on this machine has {lacking[:8]!r}, so the figure shows boxes there. For "
            "Japanese or Chinese, install Noto Sans CJK (on Debian: apt install fonts-noto-cjk). "
            "An HTML report does not need it.",
            MrctWarning,
            stacklevel=5,
        )
        warnings.filterwarnings("ignore", NO_GLYPH)


@cache
def _installed(is_japanese: bool) -> list[tuple[str, str]]:
    """Each upright font's name and file, the best first."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    # matplotlib lists the fonts once, and never sees one that is installed later.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    order = (*_JAPANESE, *_CHINESE) if is_japanese else (*_CHINESE, *_JAPANESE)

    def rank(font: Any) -> tuple[int, bool, str]:
        place = next((k for k, name in enumerate(order) if font.name.startswith(name)), len(order))
        return place, font.weight not in (400, "normal"), font.name

    fonts = sorted(
        (f for f in manager.ttflist if "Last" not in f.name and f.style == "normal"), key=rank
    )
    return [(font.name, font.fname) for font in fonts]


@cache
def _letters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
