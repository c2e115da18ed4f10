"""The numerics return findings, and only their templates hold the words."""

import ast
import re
import tomllib
from collections import Counter
from fnmatch import fnmatch
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "estimator"
NUMERICS = (
    "data", "kinetics", "catalogue", "solver", "simulation", "statistics", "inference", "design", "reactors",
    "classical",
)  # fmt: skip
MAKERS = ("assumption", "remark", "warning", "Finding")
REGISTRIES = {
    "LAWS",
    "FEATURES",
    "OTHER_NAMES",
    "NOISE_MODELS",
    "FROM_MODEL",
    "SCALED",
}  # an entry carries its own line of documentation
GRAMMAR = {"the", "is", "are", "was", "so", "not", "and", "as", "of"}
LONGEST_LABEL = 6  # words, as in `time to 90% conversion of A`
CODE = re.compile(r"[a-z][a-z0-9]*(-[a-z0-9]+)*")


def parsed(folder):
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in sorted(folder.rglob("*.py"))}


def called(node):
    """The last name of what a call calls."""
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def strings(node):
    """Each string under a node, with its line. The fields of an f-string become `{}`."""
    if isinstance(node, ast.JoinedStr):
        yield node.lineno, "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from strings(child)


def is_message(node, refusers):
    """Whether a node is a docstring, an error or a progress message."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return True
    if isinstance(node, ast.Raise | ast.Assert) or called(node).endswith("Error") or called(node) in refusers:
        return True
    return isinstance(node, ast.Call) and ast.unparse(node.func).startswith("progress.")


def defined(node):
    """The names that a statement defines."""
    if isinstance(node, ast.FunctionDef):
        return {node.name}
    if isinstance(node, ast.Assign):
        return set(map(ast.unparse, node.targets))
    return {ast.unparse(node.target)} if isinstance(node, ast.AugAssign | ast.AnnAssign) else set()


def names_in(nodes):
    return {name.id for node in nodes for name in ast.walk(node) if isinstance(name, ast.Name)}


def refusers_in(trees):
    """The functions that make an error, or raise one in the words that they are given."""
    functions = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    found = set()
    for function in functions:
        returns = ast.unparse(function.returns) if function.returns else ""
        texts = {one.arg for one in function.args.args if one.annotation and ast.unparse(one.annotation) == "str"}
        raises = [node for node in ast.walk(function) if isinstance(node, ast.Raise)]
        if returns.endswith(("NoReturn", "Error")) or texts & names_in(raises):
            found.add(function.name)
    return found


def prose(tree, refusers=()):
    """The sentences in a module, but for messages and what they draw their words from, directly or at one remove."""
    nodes = list(ast.walk(tree))
    messages = [node for node in nodes if is_message(node, refusers) or defined(node) & REGISTRIES]
    sources = [node for node in messages if not defined(node)]
    for _ in range(2):
        names = names_in(sources)
        sources = [node for node in nodes if defined(node) & names]
        messages += sources
    allowed = {found for message in messages for found in strings(message)}
    return [(line, text) for line, text in strings(tree) if is_prose(text) and (line, text) not in allowed]


def is_prose(text):
    """A sentence, or a long part of one. A list of spellings has no grammar, and a result's key is short."""
    words = text.split()
    has_grammar = not GRAMMAR.isdisjoint(text.lower().split())
    return len(words) > 2 and (re.search(r"[\w}')]\.$", text) or (has_grammar and len(words) > LONGEST_LABEL))


def template_codes():
    files = (PACKAGE / "report" / "findings").glob("*.toml")
    return Counter(code for path in files for code in tomllib.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("package", NUMERICS)
def test_the_numerics_build_no_sentences(package):
    trees = parsed(PACKAGE / package)
    assert trees
    refusers = refusers_in(trees.values())
    found = [(path.name, *sentence) for path, tree in trees.items() for sentence in prose(tree, refusers)]
    assert found == []


def test_a_sentence_is_told_from_an_error_and_a_label():
    source = """
def check(name):
    "Say what is wrong with it."
    advice = "Give it another name."
    if not name:
        raise EstimatorError(f"It has no name. {advice}")
    return f"time to 90% conversion of {name}", f"The runs do not determine {name}."
"""
    assert prose(ast.parse(source)) == [(7, "The runs do not determine {}.")]


def test_every_code_has_one_template():
    calls = [node for tree in parsed(PACKAGE).values() for node in ast.walk(tree) if called(node) in MAKERS]
    codes = {text for call in calls if call.args for _, text in strings(call.args[0]) if CODE.fullmatch(text)}
    assert codes
    assert sorted(codes - set(template_codes())) == []
    assert [code for code, count in template_codes().items() if count > 1] == []


def test_every_template_is_used():
    written = {text for tree in parsed(PACKAGE).values() for _, text in strings(tree)}
    calls = [node for tree in parsed(PACKAGE).values() for node in ast.walk(tree) if called(node) in MAKERS]
    families = [text.replace("{}", "*") for call in calls if call.args for _, text in strings(call.args[0])]
    unused = [code for code in template_codes() if code not in written]
    assert [code for code in unused if not any(fnmatch(code, family) for family in families)] == []
