import re
from xml.etree import ElementTree

import numpy as np
import pytest

from estimator.kinetics.model_file import parse_model
from estimator.report.scheme import scheme_svg
from estimator.report.style import Palette
from estimator.report.typeset import formula, rate_laws

SVG = "{http://www.w3.org/2000/svg}"


def flat(markup):
    """The typeset formula as one line: {a|b} for a fraction, _() and ^() for what is lowered and raised."""
    text = re.sub(r'<span class="e-tall">(.)</span>|</?i>', r"\1", str(markup))
    for tag, sign in (
        ('<span class="e-fraction"><span>', "{"),
        ("</span></span>", "}"),
        ("</span><span>", "|"),
        ("<sub>", "_("),
        ("<sup>", "^("),
        ("</sub>", ")"),
        ("</sup>", ")"),
        ("\u2009", " "),
    ):
        text = text.replace(tag, sign)
    return text


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("k1*A^n", "k_(1) [A]^(n)"),
        ("vmax*A/(Km + A)", "{v_(max) [A]|K_(m) + [A]}"),
        ("k*(A - R/K)", "k ([A] − {[R]|K})"),
        ("k*A - (a - b*R)", "k [A] − (a − b [R])"),
        ("k*(A*R)^2", "k ([A] [R])^(2)"),
        ("k*(A/K)^n", "k ({[A]|K})^(n)"),
        ("k*(A^a)^b", "k ([A]^(a))^(b)"),
        ("k*2*A", "k · 2 [A]"),
        ("k*(-a)*A", "k (−a) [A]"),
        ("1e-7*A", "1×10^(−7) [A]"),
        ("k*log(A)", "k ln([A])"),
    ],
)
def test_a_typeset_rate_means_what_was_written(rate, expected):
    model = parse_model(f"A -> R ; {rate}")
    assert flat(formula(model.reactions[0].rate, model.species)) == expected


def test_names_stay_text_in_laws_and_schemes():
    model = parse_model("[<b>A</b>] -> R ; [<u>k]*[<b>A</b>]\nR -> S", known=["<b>A</b>"])
    laws = str(rate_laws(model))
    assert "&lt;b&gt;A&lt;/b&gt;" in laws
    assert "<b>" not in laws and "<u>" not in laws
    drawn = ElementTree.fromstring(scheme_svg(model, Palette(())))
    assert {"<b>A</b>", "<u>k"} <= {"".join(text.itertext()) for text in drawn.iter(f"{SVG}text")}


@pytest.mark.parametrize(
    "reactions",
    [
        "A -> B\nA -> C\nC -> D\nC -> E\nE -> C",
        "A -> B\nB -> C\nC -> A",
        "A + B <-> C\nC -> \n -> A\n2 A -> D",
        "A -> B ; k1*A\nA -> B ; k2*A*B\nX -> Y\nB -> Y",
    ],
)
def test_a_scheme_has_an_arrow_for_each_step_and_no_boxes_that_overlap(reactions):
    model = parse_model(reactions)
    drawn = ElementTree.fromstring(scheme_svg(model, Palette(())))
    assert len({path.get("d") for path in drawn.findall(f"{SVG}path")}) == len(model.reactions)
    boxes = [[float(box.get(key)) for key in ("x", "y", "width", "height")] for box in drawn.iter(f"{SVG}rect")]
    left, top, width, height = map(float, drawn.get("viewBox").split())
    for index, (x, y, w, h) in enumerate(boxes):
        assert left <= x and x + w <= left + width and top <= y and y + h <= top + height
        assert all(x + w < u or u + p < x or y + h < v or v + q < y for u, v, p, q in boxes[:index])


def test_no_arrow_passes_behind_a_box_in_random_networks():
    rng, along = np.random.default_rng(0), np.linspace(0, 1, 200)[:, None]
    pairs = [(one, other) for one in "ABCDEF" for other in "ABCDEF" if one != other]
    for _ in range(60):
        steps = [" -> ".join(pairs[at]) for at in rng.choice(len(pairs), rng.integers(3, 9), replace=False)]
        drawn = ElementTree.fromstring(scheme_svg(parse_model("\n".join(steps)), Palette(())))
        boxes = np.array(
            [[float(box.get(key)) for key in ("x", "y", "width", "height")] for box in drawn.iter(f"{SVG}rect")]
        )
        for path in drawn.findall(f"{SVG}path"):
            first, control, last = np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(3, 2)
            points = ((1 - along) ** 2 * first + 2 * along * (1 - along) * control + along**2 * last)[:, None]
            assert not ((points > boxes[:, :2]) & (points < boxes[:, :2] + boxes[:, 2:])).all(axis=2).any(), steps


def test_a_rival_scheme_shows_what_it_adds_and_what_it_lacks():
    leader, rival = parse_model("A -> B\nB -> C\nA -> D"), parse_model("A -> B\nB -> C\nB -> D")
    drawn = ElementTree.fromstring(scheme_svg(rival, Palette(()), leader))
    heads = [path.get("marker-end") for path in drawn.findall(f"{SVG}path")]
    assert heads == ["url(#shared)", "url(#shared)", "url(#own)", "url(#absent)"]


def test_conditions_starting_values_and_definitions_are_set_as_they_were_written():
    model = parse_model("A -> B ; if(2 < time <= 5, r, abs(r - 1))*log10([A]0), r = k*A")
    shown = "".join(rate_laws(model).striptags().split())
    assert shown == "A→Br=(rift>2andt≤5,else|r−1|)log10([A]0)wherer=k[A]"
