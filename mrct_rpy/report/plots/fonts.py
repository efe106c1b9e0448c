"""Fonts for users' labels, whatever their script."""

import warnings
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from mrct_rpy.errors import MrctWarning

# The beginnings of the names of each language's usual fonts, the best first.
_JAPANESE = ("Yu Gothic", "Meiryo", "Hiragino", "Noto Sans CJK JP", "Noto Sans JP", "IPA", "MS ")
_CHINESE = ("Microsoft YaHei", "PingFang", "Noto Sans CJK", "Noto Sans SC", "SimHei", "WenQuanYi")
_JAPANESE_ENCODING = "cp932"
_REGULAR_WEIGHTS = (400, "normal")
_LETTERS_IN_WARNING = 8
NO_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support"
"""The warning that matplotlib gives for each letter that no font has."""


class FontChoice(NamedTuple):
    """The fonts that were chosen to draw a text."""

    families: list[str]
    """The font families, in the order in which matplotlib is to try them."""
    missing_letters: str
    """The letters of the text that no installed font has."""


def as_typed(*texts: str) -> dict[str, Any]:
    """Return matplotlib's settings that show users' labels as they were typed.

    With them, `$x$` is not read as mathematics, and Japanese or Chinese has a font.
    """
    families = choose_fonts("".join(texts)).families
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def choose_fonts(text: str) -> FontChoice:
    """Return matplotlib's usual fonts, followed by any others that the text's letters need."""
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    missing_codes = {ord(letter) for letter in text if _may_lack_a_font(letter)}
    if not missing_codes:
        return FontChoice(families, missing_letters="")

    for family in families:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        missing_codes -= _code_points_in(path)
    if not missing_codes:
        return FontChoice(families, missing_letters="")

    for font in _installed_fonts(_preferred_fonts(missing_codes)):
        font_codes = _code_points_in(font.fname)
        if missing_codes & font_codes:
            families.append(font.name)
            missing_codes -= font_codes
        if not missing_codes:
            break
    return FontChoice(families, missing_letters="".join(map(chr, sorted(missing_codes))))


def warn_of_missing_letters(text: str) -> None:
    """Warn once if no font has some of the text's letters, and silence matplotlib's warnings."""
    missing_letters = choose_fonts(text).missing_letters
    if not missing_letters:
        return
    examples = missing_letters[:_LETTERS_IN_WARNING]
    warnings.warn(
        f"No font on this machine has {examples!r}, so the figure shows boxes there. For "
        "Japanese or Chinese, install Noto Sans CJK (on Debian: apt install fonts-noto-cjk). "
        "An HTML report does not need it.",
        MrctWarning,
        stacklevel=5,
    )
    warnings.filterwarnings("ignore", NO_GLYPH)


def _may_lack_a_font(letter: str) -> bool:
    """Return whether a letter is visible and beyond ASCII, so that a font may not have it."""
    return not letter.isascii() and letter.isprintable()


def _preferred_fonts(code_points: set[int]) -> tuple[str, ...]:
    """List the Japanese fonts first if every letter is used in Japanese, and else the Chinese."""
    # The two languages share many characters, but draw some of them differently.
    # A letter that the Japanese encoding lacks is encoded as empty bytes, which are false.
    is_japanese = all(chr(code).encode(_JAPANESE_ENCODING, "ignore") for code in code_points)
    if is_japanese:
        return (*_JAPANESE, *_CHINESE)
    return (*_CHINESE, *_JAPANESE)


@cache
def _installed_fonts(preferred_names: tuple[str, ...]) -> list[Any]:
    """Return matplotlib's entry for each upright font, in the order in which to try them.

    Fonts whose names begin with one of `preferred_names` come first, in that order. Among equals, a
    font of regular weight comes first.
    """
    from matplotlib import font_manager

    manager = font_manager.fontManager
    # matplotlib lists the fonts once, and never sees one that is installed later.
    listed_paths = {font.fname for font in manager.ttflist}
    for path in set(font_manager.findSystemFonts()) - listed_paths:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)

    def preference(font: Any) -> int:
        for rank, name in enumerate(preferred_names):
            if font.name.startswith(name):
                return rank
        return len(preferred_names)

    def sort_key(font: Any) -> tuple[int, bool, str]:
        return preference(font), font.weight not in _REGULAR_WEIGHTS, font.name

    upright_fonts = [font for font in manager.ttflist if font.style == "normal"]
    # The font "Last Resort" claims every letter, but draws only boxes.
    usable_fonts = [font for font in upright_fonts if "Last" not in font.name]
    return sorted(usable_fonts, key=sort_key)


@cache
def _code_points_in(path: str) -> frozenset[int]:
    """Return the letters of a font file, or none if it cannot be read or cannot be scaled."""
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return frozenset()
    if not font.scalable:
        return frozenset()
    return frozenset(font.get_charmap())
