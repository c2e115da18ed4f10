"""Tables side by side whose headers all carry the name of their run: `cold time, cold A, warm time, warm A`."""

import re

from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header, value_rank

_BREAK = r"[\s_:.,-]+"
_SIGNAL = re.compile(r"abs|od|signal|intensity|fluor")


def without_name(text: str, name: str) -> str | None:
    """What is left of a header that begins or ends with a name, or None if it does not."""
    mark = re.escape(name)
    found = re.fullmatch(rf"{mark}{_BREAK}(.+)()", text)
    found = found or re.fullmatch(rf"(.+?){_BREAK}[(\[]?{mark}[)\]]?( ?[(\[/].*)?", text)
    return found[1] + (found[2] or "") if found else None


def shared_name(time: str, others: list[str]) -> str:
    """The longest words that a time's header shares with all those after it, and without which it is still a time's."""
    breaks = list(re.finditer(_BREAK, bare := re.sub(r" ?[(\[/][^(\[/]*$", "", time)))
    names = [bare[: cut.start()] for cut in reversed(breaks)] + [bare[cut.end() :] for cut in breaks]
    for name in filter(None, [*names, *re.findall(r"\(([^()]+)\)", time)]):
        rests = [without_name(time, name), *(without_name(text, name) or text == name for text in others)]
        if others and all(rests) and not name.isdecimal() and parse_header(str(rests[0])).role == "time":
            return name
    return ""


def run_names(headers: list[tuple[str, list[str]]]) -> list[str]:
    """A name for each table of a row, given its time's header and the others; none if the headers carry no names.

    In `A time, A conc, B time, B conc` they are those of species, and the runs' names are empty.
    """
    names = [shared_name(time, others) for time, others in headers]
    if len(names) < 2 or not all(names) or len(set(names)) < len(names):
        return []
    measured = [
        {parse_header(without_name(text, name) or "").name for text in others}
        for name, (_, others) in zip(names, headers, strict=True)
    ]
    is_labelled = all(time.startswith(f"{name}:") for name, (time, _) in zip(names, headers, strict=True))
    shared = {name for at, own in enumerate(measured) for other in measured[:at] for name in own & other}
    return names if is_labelled or any(map(_says_what, shared)) else [""] * len(names)


def _says_what(name: str) -> bool:
    return bool(name) and (value_rank(name) is None or len(name) == 1 or bool(_SIGNAL.match(words.folded(name))))
