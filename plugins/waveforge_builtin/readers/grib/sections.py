"""Splitting a GRIB2 message that holds several fields.

eccodes can do this too, but on a damaged message it then loops for ever, or ends the file early with no error.
"""

from collections.abc import Iterator

_START, _END = 16, b"7777"
_BITMAP, _DATA = 6, 7
_EARLIER_BITMAP, _NO_BITMAP = 254, 255
_NEXT = {0: (1,), 1: (2, 3), 2: (3,), 3: (4,), 4: (5,), 5: (6,), 6: (7,), 7: (2, 3, 4)}


def single_fields(message: bytes) -> Iterator[bytes]:
    """A message for each field. A field keeps the sections before it that it does not repeat."""
    sections: dict[int, bytes] = {}
    at, number, bitmap = _START, 0, None
    while at < len(message) - len(_END):
        length = int.from_bytes(message[at : at + 4])
        if message[at + 4] not in _NEXT[number] or not 5 <= length <= len(message) - len(_END) - at:
            raise ValueError(f"section {number} of a message is not followed by a valid section")
        number, at = message[at + 4], at + length
        sections[number] = section = message[at - length : at]
        if number == _BITMAP and section[5] == _EARLIER_BITMAP:
            if bitmap is None:
                raise ValueError("a field refers to a bitmap that its message lacks")
            sections[number] = bitmap
        elif number == _BITMAP and section[5] != _NO_BITMAP:
            bitmap = section
        elif number == _DATA:
            body = b"".join(sections[each] for each in sorted(sections)) + _END
            yield message[:8] + (_START + len(body)).to_bytes(8) + body
    if number != _DATA:
        raise ValueError("a message ends before its data")
