"""docs/api.md, made from the signatures and docstrings. To write it: `python -m tests.interface.reference`."""

import inspect
import re
from pathlib import Path

import estimator
from estimator.data.study import Study
from estimator.design.results import Suggestion
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.notebook.tables import TABLES
from estimator.reactors.batch_curves import PredictedCurves
from estimator.reactors.results import Prediction
from estimator.report.figures import FIGURES

PAGE = Path(__file__).parents[2] / "docs" / "api.md"

FUNCTIONS = {name: one for name in estimator.__all__ if inspect.isfunction(one := getattr(estimator, name))}
METHODS = {
    "result.table": Study.table,
    "result.plot": Study.plot,
    "comparison.posterior": Comparison.posterior,
    "posterior.predict": Posterior.predict,
    "posterior.report": Posterior.report,
    "posterior.to_arviz": Posterior.to_arviz,
}
KINDS = {
    Study: "a study",
    Fit: "a fit",
    Posterior: "a posterior",
    Comparison: "a comparison",
    PredictedCurves: "a posterior's predicted curves",
    Suggestion: "a suggestion",
    Prediction: "a reactor's prediction",
}

INTRODUCTION = """\
# API reference

[Python and notebooks](python.md) is the guide. This page is made from the docstrings, which `help()` shows too, by
`python -m tests.interface.reference`. Parameters after `*` are given by keyword. A quantity is a number in the study's
units, or text such as `"40 degC"`.
"""


def described(function):
    """The prose of a docstring, and what it says of each parameter."""
    prose, _, entries = inspect.getdoc(function).partition("\n\nParameters\n----------\n")
    found = re.findall(r"^(\S+)\n((?:    .*(?:\n|$))+)", entries, re.MULTILINE)
    return prose, {name: " ".join(text.split()) for name, text in found}


def parameters(function):
    """Each one as a docstring names it."""
    found = inspect.signature(function).parameters.values()
    return {"*" * (one.kind is one.VAR_POSITIONAL) + one.name: one for one in found if one.name != "self"}


def entry(name, function):
    prose, explained = described(function)
    bare = [one.replace(annotation=one.empty) for one in parameters(function).values()]
    call = f"{name}{inspect.Signature(bare)}".replace("'", '"')
    lines = [f"### {name}", "", "```text", *wrapped(call), "```", "", prose, ""]
    if explained:
        rows = [f"| `{key}` | {text} |" for key, text in explained.items()]
        lines += ["| Parameter | Meaning |", "|---|---|", *rows, ""]
    return lines


def wrapped(call, width=100):
    lines = [""]
    for part in re.split(r"(?<=,) ", call):
        if len(lines[-1]) + len(part) > width:
            lines.append("   ")
        lines[-1] = f"{lines[-1]} {part}" if lines[-1] else part
    return lines


def contents(kind):
    lines = [f"### Of {KINDS[kind]}", "", "| Call | Gives |", "|---|---|"]
    for method, makers in (("table", TABLES), ("plot", FIGURES)):
        own = makers[kind]
        if kind is Comparison:
            own = {
                name: make
                for name, make in own.items()
                if name in ("fit", "constants") or name not in makers[Posterior]
            }
        lines += [f'| `{method}("{name}")` | {" ".join(inspect.getdoc(make).split())} |' for name, make in own.items()]
    if kind is Comparison:
        lines += ["", "It also has the other tables and figures of its best model's posterior."]
    return [*lines, ""]


def page():
    lines = [INTRODUCTION, "## Functions", ""]
    for name, function in FUNCTIONS.items():
        lines += entry(f"estimator.{name}", function)
    lines += ["## Methods", "", "A study and every result have `table` and `plot`. A comparison has `report` too.", ""]
    for name, method in METHODS.items():
        lines += entry(name, method)
    lines += ["## Tables and figures", "", "The first of each is the default.", ""]
    for kind in TABLES:
        lines += contents(kind)
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
