"""From bytes to text. Only names and units depend on the guess: digits are the same in every code page."""

import codecs
import re

from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.files import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp950", "cp949", "euc_jp", "cp1251", "mac_roman", "cp850")
_SIGNS = re.compile(r"°[CF]|℃|[µμ](?:M|mol|g|L|l|s)\b| ± ")


def decode(source: Source, encoding: str | None) -> tuple[str, str | None]:
    """The text with `\\n` for every line end, and the code page if one had to be guessed."""
    content, guessed = source.content, None
    encoding = encoding or _unicode(content)
    if encoding is None:
        encoding = guessed = _code_page(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise EstimatorError(f"'{encoding}' is no text encoding. Give --encoding one such as utf-8.") from None
    except UnicodeError:
        raise EstimatorError(f"{source.name} is not {encoding} text. Name its encoding with --encoding.") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text or text.startswith("%PDF"):
        raise EstimatorError(f"{source.name} is neither text nor a workbook. Export the readings as CSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _unicode(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(content: bytes) -> str:
    """A run file has too few letters for statistics, so the code page that spells known words and units wins."""
    sample = b"\n".join([line for line in content[:200_000].splitlines()[:2000] if not line.isascii()][:50])
    scores = {}
    for page in _CODE_PAGES:
        try:
            text = sample.decode(page)
        except UnicodeDecodeError:
            continue
        foreign = [words.folded(word) for word in re.findall(r"\w+", text) if not word.isascii()]
        known = (words.TIME, words.TEMPERATURE, words.SPECIES, *words.VALUES)
        scores[page] = len(_SIGNS.findall(text)) + 2 * sum(any(p.search(word) for p in known) for word in foreign)
        scores[page] -= sum(not odd.islower() for odd in re.findall(r"(?<=[A-Za-z])[^\x00-\x7f·](?=[a-z])", text))
    best = max(scores, key=scores.__getitem__)
    if scores[best] <= 0 and re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample).best():
            return match.encoding
    return best
