"""A model's reaction scheme, drawn as SVG: a box for each side of a reaction, and an arrow for each step."""

import base64
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from markupsafe import Markup

from estimator.kinetics.expressions.parser import write_expression
from estimator.kinetics.expressions.tree import ONE, Expr, names
from estimator.kinetics.model import Model, Reaction
from estimator.report.style import GREY, Palette, shortened
from estimator.report.typeset import split_symbol

_HEIGHT, _ROW, _LETTER, _MARGIN = 28, 64, 7.8, 8
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_HEAD = f'<path d="M0 0L10 5L0 10z" fill="{GREY}"/>'
_MARKER = f'<marker id="h" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" markerHeight="6" orient="auto-start-reverse">{_HEAD}</marker>'  # noqa: E501

Point = complex  # x + iy, which makes offsets and normals short to write


@dataclass(frozen=True)
class _Box:
    label: str
    depth: int
    centre: Point

    @property
    def width(self) -> float:
        return _width(self.label)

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


def _arrow(start: _Box, end: _Box, bend: float, step: Reaction, constants: list[str]) -> tuple[Markup, Point]:
    """The arrow, and where its label is."""
    way = end.centre - start.centre
    normal = -1j * way / abs(way)
    control = (start.centre + end.centre) / 2 + bend * normal
    first, last = start.edge(control), end.edge(control)
    side = normal if bend or normal.imag < 0 else -normal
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
        '<path d="{}" fill="none" stroke="{grey}" stroke-width="1.5" marker-end="url(#h)" marker-start="{}"/>'
        '<text x="{:.1f}" y="{:.1f}" fill="{grey}">{}</text>'
    )
    return arrow.format(path, "url(#h)" if step.reversible else "none", spot.real, spot.imag + 4, text, grey=GREY), spot


def _bends(edges: list[tuple[str, str]], boxes: dict[str, _Box]) -> Iterator[float]:
    """Arrows bow to pass other boxes, and to keep clear of another arrow between the same two."""
    for index, (start, end) in enumerate(edges):
        way = boxes[end].centre - boxes[start].centre
        apart = abs(boxes[start].depth - boxes[end].depth)
        blocked = apart > 1 or (apart == 0 and abs(way) > 1.9 * _ROW)
        yield 70 * blocked + 16 * ((end, start) in edges) + 44 * edges[:index].count((start, end))


def scheme_svg(model: Model, palette: Palette) -> str:
    steps = [step for step in model.reactions if _label(step.sources) != _label(step.products)]
    edges = [(_label(step.sources), _label(step.products)) for step in steps]
    boxes = _place(edges, max(70, 20 + 7 * max(len(", ".join(_constants(step, model))) for step in steps)))
    drawn = [
        _arrow(boxes[start], boxes[end], bend, step, _constants(step, model))
        for (start, end), bend, step in zip(edges, _bends(edges, boxes), steps, strict=True)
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
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.1f} {top:.1f} {width} {height}" width="{width}" '
        f'height="{height}" font-family="Helvetica, Arial, sans-serif" font-size="14" text-anchor="middle">'
        f"<defs>{_MARKER}</defs>{''.join(shapes)}</svg>"
    )


def scheme(model: Model, palette: Palette) -> Markup:
    """The drawing as an image, in which nothing can run."""
    source = base64.b64encode(scheme_svg(model, palette).encode()).decode()
    words = "; ".join(step.equation for step in model.reactions)
    return Markup('<img class="e-scheme" alt="Reaction scheme: {}" src="data:image/svg+xml;base64,{}">').format(
        words, source
    )
