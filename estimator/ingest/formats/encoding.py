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
# The first level of each national standard holds its common characters. Of equal shares, the first here wins.
_COMMON = {
    "cp949": b"",
    "cp1251": b"",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"(?s)[\x81-\x83\x88-\x97].",
    "euc_jp": rb"[\xa1\xa4\xa5\xb0-\xcf][\xa1-\xfe]",
    "cp950": rb"(?s)[\xa1\xa4-\xc5].",
}
# Korean shares its range with Chinese, so it is known by the syllables that its names and its chemistry are made of.
_SYLLABLES = (
    "가각간감값강개거건검게결경계고공과관광교구국군규균그글금기나내네노놀농뇨느는니다단달담당대더데도독동드등디라락란량러레력로록론"
    "료루류률르름리린릴마말매메면명모목몰무물미민바박반발방배백버번벤변보복본부분브비빈사산살상색생서석선설성세소속손수순스습시식"
    "신실아안알암압액약양어에엔여연열염영오온올요용우원위유율은을음응의이인일입자작잔장재저적전정제젠젖조족존종주준중증지진질차착처첨"
    "체초촉최추출측층치카칼코콜크클타탄테토톤톨트티파페평포폴표품프피하학한할함합해행험현혈형호혼화확환활황회효후흡"
)
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?<![A-Za-z])(?:[\x80-\xff]{2}|(?:[\x81-\xc6][@-\xfe]){2})(?![A-Za-z])")
_MOSTLY = 0.75
_FEW_STRAYS = 4  # other code pages make a character of UTF-8 by chance, but not this many for each byte that is none
_SIGNS = re.compile(r"°[CF]|℃|[µμ](?:M|mol|g|L|l|s)\b| ± ")


def decode(source: Source, encoding: str | None) -> tuple[str, str | None]:
    """The text with `\\n` for every line end, and the code page if one had to be guessed."""
    content, guessed = source.content, None
    encoding = encoding or _unicode(content)
    if encoding is None and (mended := _despite_strays(content)) is not None:
        content, encoding, guessed = mended.encode(), "utf-8", "utf-8 with some cp1252"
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
        foreign = [word for word in foreign if len(word) > 1 or not word.isascii()]  # ç is no concentration
        known = (words.TIME, words.TEMPERATURE, words.SPECIES, *words.VALUES)
        scores[page] = len(_SIGNS.findall(text)) + 2 * sum(any(p.search(word) for p in known) for word in foreign)
        scores[page] -= sum(not odd.islower() for odd in re.findall(r"(?<=[A-Za-z])[^\x00-\x7f·](?=[a-z])", text))
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0 or not _OTHER_SCRIPT.search(sample):
        return best
    shares = {page: _share_of_common(sample.decode(page), page) for page in _COMMON if page in scores}
    if max(shares.values(), default=0) >= _MOSTLY:
        return max(shares, key=shares.__getitem__)
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample).best():
            return match.encoding
    return best


def _share_of_common(text: str, page: str) -> float:
    """Text in one script, read in another, comes out as characters that are rare there."""
    if page == "cp1251":
        foreign = re.findall(r"[^\x00-\x7f]+", text)
        return sum(len(word) for word in foreign if re.fullmatch("[А-Я]?[а-яё]{2,}", word)) / len("".join(foreign))
    characters = re.findall(r"[^\x00-\x7f]", text)
    if page == "cp949":
        return sum(one in _SYLLABLES for one in characters) / len(characters)
    return sum(bool(re.fullmatch(_COMMON[page], one.encode(page, "replace"))) for one in characters) / len(characters)


def _despite_strays(content: bytes) -> str | None:
    """UTF-8 into which a few bytes of a Western code page were pasted. None if it is not that."""
    text = content.decode(errors="surrogateescape")
    strays = re.findall("[\udc80-\udcff]", text)
    proper = re.findall("[^\x00-\x7f\udc80-\udcff]", text)
    lone = re.findall("(?<![^\x00-\x7f])[\udc80-\udcff](?![^\x00-\x7f])", text)
    is_marked = content.startswith(codecs.BOM_UTF8)
    if not is_marked and (not proper or (len(lone) < len(strays) and len(proper) < _FEW_STRAYS * len(strays))):
        return None
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
