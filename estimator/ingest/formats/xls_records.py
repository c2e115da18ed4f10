"""The records of an xls file, after Microsoft's specifications [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterator
from itertools import pairwise

_HEADER, _ENTRY = 512, 128  # bytes
_LAST_SECTOR = 0xFFFFFFFA  # higher numbers mark the end of a chain, and the like
_STREAMS = ("Workbook", "Book")
_END_OF_PART, _SHEET = 0x0A, 0x85


def sheet_records(content: bytes) -> Iterator[tuple[str, Iterator[tuple[int, bytes]]]]:
    """Each sheet's name, with the kind and the data of its records."""
    stream = _workbook_stream(content)
    starts = {int.from_bytes(data[:4], "little"): data for kind, data in _part(stream) if kind == _SHEET}
    for start, end in pairwise([*sorted(starts), len(stream)]):
        is_wide, name = starts[start][7] == 1, starts[start][8:]
        yield name.decode("utf-16-le" if is_wide else "latin-1", "replace"), _part(stream[start:end])


def _part(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END_OF_PART:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(content: bytes) -> bytes:
    """The file is a small file system: sectors, a table that chains them, and a directory."""
    shift, small_shift = struct.unpack_from("<HH", content, 30)
    directory_start, _, smallest, small_table_start, _, more_start = struct.unpack_from("<6I", content, 48)
    size = 1 << shift
    sectors = _cut(content[size:], size)
    table_sectors = _numbers(content[76:_HEADER])
    while more_start <= _LAST_SECTOR and len(table_sectors) < len(sectors):
        *more, more_start = _numbers(sectors[more_start])
        table_sectors += more
    table = _numbers(b"".join(sectors[number] for number in table_sectors if number <= _LAST_SECTOR))
    entries = _cut(_chain(sectors, table, directory_start), _ENTRY)
    named = {entry[:64].decode("utf-16-le", "replace").partition("\0")[0]: entry for entry in entries}
    start, length = struct.unpack_from("<II", named.get(_STREAMS[0]) or named[_STREAMS[1]], 116)
    if length < smallest:  # a short stream lies in smaller sectors, within the first entry's stream
        container = _chain(sectors, table, struct.unpack_from("<I", entries[0], 116)[0])
        sectors, table = _cut(container, 1 << small_shift), _numbers(_chain(sectors, table, small_table_start))
    return _chain(sectors, table, start)[:length]


def _chain(sectors: list[bytes], table: list[int], number: int) -> bytes:
    parts: list[bytes] = []
    while number <= _LAST_SECTOR and len(parts) < len(sectors):
        parts.append(sectors[number])
        number = table[number]
    return b"".join(parts)


def _cut(data: bytes, size: int) -> list[bytes]:
    if size < _ENTRY // 2:
        raise ValueError("no sector is so small")
    return [data[at : at + size] for at in range(0, len(data), size)]


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
