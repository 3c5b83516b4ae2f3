"""The holder from the side, between its reference planes, with the sample and its layers to scale.

The picture is SVG. All constants here are in its own units, in which `_HOLDER` is drawn.
"""

from html import escape

from nrw._app.layers import SideLayers
from nrw._app.sample import Sample
from nrw._model.fixtures import Waveguide

#: The distance between the reference planes.
_LENGTH = 256
#: The inner face of the upper wall, measured from the top of the picture.
_TOP = 7
#: The inner face of the lower wall.
_BOTTOM = 39
#: A layer is drawn at least this thick, so that it can be seen.
_THINNEST = 3
#: An air gap is always drawn this high.
_GAP = 4
#: The labels under the holder stand at least this far apart.
_LABEL_SPACING = 18

_HOLDER = """<svg class="{}" viewBox="-22 0 300 60" role="img" aria-label="The holder with the sample in it">
<path fill="white" d="M0 6H256V40H0"/><path class="walls" d="M0 6H256M0 40H256"/>
<path class="inner" d="M0 23H256"/><path class="planes" d="M0 0V46"/><text x="-12" y="27">1</text>{}</svg>"""
_PORT_2 = '<path class="planes" d="M256 0V46"/><text x="268" y="27">2</text>'
_SHORT = '<path class="short" d="M259 4.5V41.5"><title>Short</title></path>'


def sketch(sample: Sample | None) -> str:
    """The picture. Its class is that of the fixture, by which the style sheet shows the right conductors."""
    if sample is None:
        return _HOLDER.format("FreeSpace", _PORT_2)
    contents = _contents(sample) if sample.length("thickness") else ""
    return _HOLDER.format(
        type(sample.fixture).__name__, contents + (_SHORT if sample.is_shorted else _PORT_2)
    )


def _contents(sample: Sample) -> str:
    """The sample and its layers, and the labels of the three lengths."""
    # None stands for the sample itself.
    layers = [*sample.layers("before"), None, *sample.layers("after")]
    thicknesses = [sample.length("thickness") if layer is None else layer.thickness for layer in layers]
    d1, d2 = max(sample.length("d1"), 0), max(sample.length("d2"), 0)
    total = d1 + sum(thicknesses) + d2
    widths = [max(_THINNEST, _LENGTH * thickness / total) for thickness in thicknesses]
    # Thin layers have been widened, so the whole may have to shrink to fit.
    shrinking = min(1, _LENGTH / sum(widths))
    widths = [width * shrinking for width in widths]
    left = (_LENGTH - sum(widths)) * d1 / (d1 + d2) if d1 else 0

    labels = {"d1": left / 2, "d2": (left + sum(widths) + _LENGTH) / 2}
    has_gap = isinstance(sample.fixture, Waveguide) and sample.length("air_gap")
    parts = []
    for layer, width in zip(layers, widths, strict=True):
        if layer is None:
            parts.append(_rectangle("slab", sample.name, left, width, _TOP + _GAP if has_gap else _TOP))
            middle = left + width / 2
            labels["δ"] = min(max(middle, labels["d1"] + _LABEL_SPACING), labels["d2"] - _LABEL_SPACING)
        else:
            parts.append(_rectangle("layer", str(SideLayers([layer])), left, width, _TOP))
        left += width
    parts += [f'<text x="{x:.1f}" y="56">{name}</text>' for name, x in labels.items()]
    return "".join(parts)


def _rectangle(kind: str, title: str, left: float, width: float, top: int) -> str:
    place = f'x="{left:.1f}" y="{top}" width="{width:.1f}" height="{_BOTTOM - top}"'
    return f'<rect class="{kind}" {place}><title>{escape(title)}</title></rect>'
