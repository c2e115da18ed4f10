"""A model's reaction scheme, drawn as SVG: a box for each side of a reaction, and an arrow for each step."""

import base64
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from markupsafe import Markup

from estimator.kinetics.expressions.parser import write_expression
from estimator.kinetics.expressions.tree import ONE, Expr, names
from estimator.kinetics.model import Model, Reaction
from estimator.report import markup
from estimator.report.style import GREY, Palette, shortened
from estimator.report.text import differences
from estimator.report.typeset import split_symbol

_HEIGHT, _ROW, _LETTER, _MARGIN = 28, 64, 7.8, 8
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_MARKER = Markup(
    '<marker id="{0}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" markerHeight="6" '
    'orient="auto-start-reverse"><path d="M0 0L10 5L0 10z" fill="{1}"/></marker>'
)
# The colour and dashes of a step that another model shares, of one that it lacks, and of one that only it has.
_LOOKS = {"shared": (GREY, "none"), "own": ("#d55e00", "none"), "absent": ("#b5b5b5", "4 3")}
_KEY = "Orange steps are not in the leading model. Dashed ones are only in that."
_BEND_STEP, _MOST_BEND_STEPS, _AIR = 22, 24, 3
_ALONG = [at / 40 for at in range(41)]  # where an arrow is checked against the boxes

Point = complex  # x + iy, which makes offsets and normals short to write


@dataclass(frozen=True)
class _Box:
    label: str
    depth: int
    centre: Point

    @property
    def width(self) -> float:
        return _width(self.label)

    def covers(self, point: Point) -> bool:
        offset = point - self.centre
        return abs(offset.real) < self.width / 2 + _AIR and abs(offset.imag) < _HEIGHT / 2 + _AIR

    def edge(self, towards: Point) -> Point:
        """Where a line from the centre leaves the box, with a little air."""
        way = towards - self.centre
        return self.centre + way / max(abs(way.real) / (self.width / 2 + 4), abs(way.imag) / (_HEIGHT / 2 + 4))


def _shown(label: str) -> str:
    return _NOT_XML.sub(" ", shortened(label, 36))


def _width(label: str) -> float:
    return 22 + _LETTER * sum(2 if ord(letter) > 0x2E00 else 1.2 if letter.isupper() else 1 for letter in _shown(label))


def _label(side: Mapping[str, Expr]) -> str:
    return " + ".join(name if n == ONE else f"{write_expression(n)} {name}" for name, n in side.items()) or "∅"


def _depths(edges: list[tuple[str, str]]) -> dict[str, int]:
    """Each box goes one column after the first box that leads to it."""
    labels = list(dict.fromkeys(label for edge in edges for label in edge))
    formed = {end for _, end in edges}
    depths: dict[str, int] = {}
    for root in sorted(labels, key=lambda label: label in formed):
        queue = [] if root in depths else [root]
        depths.setdefault(root, 0)
        for label in queue:
            fresh = list(dict.fromkeys(end for start, end in edges if start == label and end not in depths))
            depths |= dict.fromkeys(fresh, depths[label] + 1)
            queue += fresh
    return depths


def _place(edges: list[tuple[str, str]], gap: float) -> dict[str, _Box]:
    depths, left = _depths(edges), 0.0
    boxes: dict[str, _Box] = {}
    for depth in range(max(depths.values()) + 1):
        column = [label for label, own in depths.items() if own == depth]
        sources = [boxes[start].centre.imag for start, end in edges if end in column and start in boxes]
        middle, width = sum(sources) / len(sources) if sources else 0, max(map(_width, column))
        # Arrows within a column, and arrows that come back from it, need room for their labels.
        row = _ROW + 32 * any(start in column and depths[end] <= depth for start, end in edges)
        for place, label in enumerate(column):
            boxes[label] = _Box(label, depth, complex(left + width / 2, middle + row * (place - (len(column) - 1) / 2)))
        left += width + gap
    return boxes


def _constants(step: Reaction, model: Model) -> list[str]:
    return [name for name in names(step.rate) if name in model.constants][:3]


def _curve(start: _Box, end: _Box, bend: float) -> tuple[Point, Point, Point]:
    """The ends and the control point of a quadratic Bézier curve."""
    way = end.centre - start.centre
    control = (start.centre + end.centre) / 2 - 1j * bend * way / abs(way)
    return start.edge(control), control, end.edge(control)


def _is_clear(curve: tuple[Point, Point, Point], boxes: Iterable[_Box]) -> bool:
    first, control, last = curve
    points = [(1 - s) ** 2 * first + 2 * s * (1 - s) * control + s**2 * last for s in _ALONG]
    return not any(box.covers(point) for box in boxes for point in points)


def _arrow(
    start: _Box, end: _Box, bend: float, step: Reaction, constants: list[str], look: str
) -> tuple[Markup, Point]:
    """The arrow, and where its label is."""
    way = end.centre - start.centre
    normal = -1j * way / abs(way)
    first, control, last = _curve(start, end, bend)
    side = normal if bend > 0 or (not bend and normal.imag < 0) else -normal
    side = -side if not bend and way.real > 0 and way.imag > 0 else side
    spot = (first + 2 * control + last) / 4 + side * (11 + 4 * abs(side.real) * len(",".join(constants)))
    parts = (split_symbol(_shown(name)) for name in constants)
    text = Markup(", ").join(
        Markup('<tspan font-style="italic">{}</tspan><tspan font-size="10" baseline-shift="-3">{}</tspan>').format(
            *part
        )
        for part in parts
    )
    path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(
        *(v for p in (first, control, last) for v in (p.real, p.imag))
    )
    arrow = Markup(
        '<path d="{}" fill="none" stroke="{colour}" stroke-width="1.5" stroke-dasharray="{dashes}" '
        'marker-end="{head}" marker-start="{}"/><text x="{:.1f}" y="{:.1f}" fill="{colour}">{}</text>'
    )
    (colour, dashes), head = _LOOKS[look], f"url(#{look})"
    tail = head if step.reversible else "none"
    return arrow.format(path, tail, spot.real, spot.imag + 4, text, colour=colour, dashes=dashes, head=head), spot


def _bends(edges: list[tuple[str, str]], boxes: dict[str, _Box]) -> Iterator[float]:
    """Each arrow bows as little as lets it pass every other box, and keep apart from others between the same two."""
    taken: dict[tuple[str, str], list[float]] = {}
    for start, end in edges:
        others = [box for label, box in boxes.items() if label not in (start, end)]
        used = [*taken.get((start, end), []), *(-bend for bend in taken.get((end, start), []))]
        least = 16.0 if (end, start) in edges else 0.0
        bends = [least + sign * count * _BEND_STEP for count in range(_MOST_BEND_STEPS) for sign in (1, -1)]
        free = [bend for bend in bends if all(abs(bend - other) > 1.4 * _BEND_STEP for other in used)] or bends
        bend = next((one for one in free if _is_clear(_curve(boxes[start], boxes[end], one), others)), free[0])
        taken.setdefault((start, end), []).append(bend)
        yield bend


def scheme_svg(model: Model, palette: Palette, beside: Model | None = None) -> str:
    """Steps that the model `beside` it lacks stand out, and those that only that one has are faint and dashed."""
    own, absent = differences(model, beside) if beside else ([], [])
    looks = [(step, "own" if step in own else "shared") for step in model.reactions] + [
        (step, "absent") for step in absent
    ]
    looks = [(step, look) for step, look in looks if _label(step.sources) != _label(step.products)]
    steps = [step for step, _ in looks]
    labels = [[] if look == "absent" else _constants(step, model) for step, look in looks]
    edges = [(_label(step.sources), _label(step.products)) for step in steps]
    boxes = _place(edges, max(70, 20 + 7 * max(len(", ".join(label)) for label in labels)))
    drawn = [
        _arrow(boxes[start], boxes[end], bend, step, label, look)
        for (start, end), bend, (step, look), label in zip(edges, _bends(edges, boxes), looks, labels, strict=True)
    ]
    sides = {_label(step.sources): list(step.reactants) for step in steps}
    sides |= {_label(step.products): list(step.products) for step in steps}
    shape = Markup(
        '<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{}" rx="7" fill="#fff" stroke="{}" stroke-width="2.5"/>'
        '<text x="{:.1f}" y="{:.1f}" fill="#222">{}</text>'
    )
    shapes, extent = [arrow for arrow, _ in drawn], [spot + sign * (16 + 8j) for _, spot in drawn for sign in (1, -1)]
    for label, box in boxes.items():
        colour = palette.colour(sides[label][0]) if len(sides[label]) == 1 else GREY
        corner, (x, y) = box.centre - complex(box.width, _HEIGHT) / 2, (box.centre.real, box.centre.imag + 5)
        shapes.append(shape.format(corner.real, corner.imag, box.width, _HEIGHT, colour, x, y, _shown(label)))
        extent += [corner, 2 * box.centre - corner]
    left, top = min(p.real for p in extent) - _MARGIN, min(p.imag for p in extent) - _MARGIN
    width = math.ceil(max(p.real for p in extent) + _MARGIN - left)
    height = math.ceil(max(p.imag for p in extent) + _MARGIN - top)
    markers = "".join(_MARKER.format(look, colour) for look, (colour, _) in _LOOKS.items())
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.1f} {top:.1f} {width} {height}" width="{width}" '
        f'height="{height}" font-family="Helvetica, Arial, sans-serif" font-size="14" text-anchor="middle">'
        f"<defs>{markers}</defs>{''.join(shapes)}</svg>"
    )


def scheme(model: Model, palette: Palette, beside: Model | None = None) -> Markup:
    """The drawing as an image, in which nothing can run."""
    source = base64.b64encode(scheme_svg(model, palette, beside).encode()).decode()
    words = "; ".join(step.equation for step in model.reactions)
    key = markup.note(_KEY, "small") if beside and any(differences(model, beside)) else ""
    return Markup('<img class="e-scheme" alt="Reaction scheme: {}" src="data:image/svg+xml;base64,{}">{}').format(
        words, source, key
    )
