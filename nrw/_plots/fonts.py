"""Installed fonts for the characters that Matplotlib's own font lacks, such as those of a Chinese name."""

import warnings
from typing import Any, NamedTuple

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


class _Font(NamedTuple):
    path: str
    family: str
    #: Those of the wanted characters that it has.
    characters: frozenset[str]
    #: An upright font matches the rest of the figure best, and then one without serifs.
    is_upright: bool
    is_sans: bool


def set_fonts(texts: list[Any]) -> None:
    """Let Matplotlib's `texts` fall back on fonts that have their characters, or warn."""
    own = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    used = {character for text in texts for character in text.get_text() if character.isprintable()}
    wanted = frozenset(character for character in used if not own.get_char_index(ord(character)))
    if not wanted:
        return
    families, lacking = _families_for(wanted)
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        warnings.warn(
            f"No installed font has the characters {''.join(sorted(lacking))[:20]}, so the figure shows "
            "boxes for them. Install a font that does, such as one of the Noto family, or rename the sample.",
            stacklevel=2,
        )


def _families_for(wanted: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """As few families as hold the `wanted` characters, and the characters that none holds."""
    # Matplotlib's own list of fonts is cached, and misses those installed since.
    described = [_described(path, wanted) for path in sorted(font_manager.findSystemFonts())]
    fonts = [font for font in described if font is not None]
    families = []
    while wanted and fonts:
        best = max(fonts, key=lambda font: (len(wanted & font.characters), font.is_upright, font.is_sans))
        if not wanted & best.characters:
            break
        if all(entry.fname != best.path for entry in font_manager.fontManager.ttflist):
            font_manager.fontManager.addfont(best.path)
        families.append(best.family)
        wanted -= best.characters
    return families, wanted


def _described(path: str, wanted: frozenset[str]) -> _Font | None:
    """None for a damaged font, one of bitmaps, or one that has a box for every character."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError, ValueError):
        return None
    if not font.scalable or "lastresort" in font.family_name.lower().replace(" ", ""):
        return None
    return _Font(
        path,
        font.family_name,
        characters=frozenset(character for character in wanted if font.get_char_index(ord(character))),
        is_upright=font.style_name in ("Regular", "Book"),
        is_sans="Sans" in font.family_name,
    )
