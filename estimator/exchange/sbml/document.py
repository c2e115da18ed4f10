"""An SBML document from its text, once it is known to be plain XML that refers to nothing outside itself."""

import re
from typing import Any
from xml.parsers import expat

from estimator.errors import EstimatorError
from estimator.exchange.sbml.mathml import MOST_NESTING, libsbml

NAMESPACE = "urn:estimator:sbml:1"  # of the annotations that say what SBML has no word for

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")


def read_document(text: str, name: str) -> Any:
    """`name` is the file's, for messages."""
    text = _DECLARATION.sub("", text)
    _check_xml(text, name)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    # Published files often break a rule of no consequence, such as one on notes. Whatever was not read is refused.
    unread = (libsbml.LIBSBML_CAT_XML, libsbml.LIBSBML_CAT_MATHML_CONSISTENCY)
    for error in (document.getError(index) for index in range(document.getNumErrors())):
        unknown = error.getErrorId() == libsbml.UnrecognizedElement
        if error.isFatal() or (error.isError() and (unknown or error.getCategory() in unread)):
            raise EstimatorError(f"{name} is not valid SBML at line {error.getLine()}: {error.getShortMessage()}.")
    if document.getModel() is None:
        raise EstimatorError(f"{name} holds no SBML model.")
    if document.getLevel() < 2:
        raise EstimatorError(f"{name} is SBML Level 1: save it as Level 2 or 3.")
    return document


def _check_xml(text: str, name: str) -> None:
    parser, depth = expat.ParserCreate(namespace_separator=" "), 0

    def doctype(*_: object) -> None:
        raise EstimatorError(f"{name} has a DOCTYPE, which could fetch other files. SBML needs none: remove it.")

    def start(element: str, _: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MOST_NESTING:
            raise EstimatorError(f"{name} is nested more than {MOST_NESTING} deep: simplify it.")
        if (package := _PACKAGE.match(element)) and package[1] not in _HARMLESS_PACKAGES:
            raise EstimatorError(f"{name} uses the SBML package {package[1]}, which Estimator cannot express.")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartDoctypeDeclHandler, parser.StartElementHandler, parser.EndElementHandler = doctype, start, end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise EstimatorError(f"{name} is not valid XML: {error}.") from None


def annotation(element: Any) -> dict[str, str] | None:
    """The attributes of our own annotation, if the element has one."""
    whole = element.getAnnotation()
    for index in range(whole.getNumChildren() if whole else 0):
        if (node := whole.getChild(index)).getURI() == NAMESPACE:
            return {node.getAttrName(at): node.getAttrValue(at) for at in range(node.getAttributesLength())}
    return None
