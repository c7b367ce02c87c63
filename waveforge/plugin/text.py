"""Bytes to lines: the one place that knows about encodings and line ends."""

import codecs
import re

from waveforge.errors import InputError

MAX_LINE = 100_000
MAX_LINES = 5_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CONTROLS = bytes([*range(9), *range(14, 26), *range(27, 32)])
_SAMPLE = 512
_GUESS_FROM = 2**18
_CODE_PAGES = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]


def decode(content: bytes, strict: bool = True) -> tuple[str, str]:
    """The text and the name of its encoding. Binary content gives no text.

    `strict=False` is for the start of a file, which may end inside a character.
    """
    if wide := _wide_encoding(content):
        try:
            return content.decode(wide, "strict" if strict else "replace"), wide
        except UnicodeDecodeError:
            raise InputError(f"the {wide} text is cut off or damaged. Get or save the file again.") from None
    start = content[:_SAMPLE]
    if len(start) - len(start.translate(None, _CONTROLS)) > len(start) / 25:
        return "", "binary"
    try:
        return codecs.getincrementaldecoder("utf-8-sig")().decode(content, final=strict), "utf-8"
    except UnicodeDecodeError:
        return _legacy(content.removeprefix(codecs.BOM_UTF8))


def _legacy(content: bytes) -> tuple[str, str]:
    """Text that is not UTF-8. Numbers and dates read the same in every code page, so a guess touches only names."""
    text = content.decode("utf-8", "replace")
    start = text[:_GUESS_FROM]
    if len(re.findall(r"[^\x00-\x7f\ufffd]", start)) >= start.count("\ufffd"):
        return text, "utf-8, with stray bytes"
    # Western text has a high byte here and there; other scripts have them in runs.
    foreign = [line for line in content[:_GUESS_FROM].splitlines() if re.search(rb"[\x80-\xff]{4}", line)]
    if foreign:
        from charset_normalizer import from_bytes

        if guess := from_bytes(b"\n".join(foreign), cp_isolation=_CODE_PAGES).best():
            return content.decode(guess.encoding, "replace"), f"{guess.encoding} (guessed)"
    return content.decode("cp1252", "replace"), "windows-1252 (assumed)"


def split_lines(text: str) -> list[str]:
    """The lines, whatever their ends. Too many, or one too long, is refused."""
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS programs
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES:,} lines. Split it into smaller files.")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        number = next(number for number, line in enumerate(lines, 1) if len(line) > MAX_LINE)
        raise InputError(f"line {number} is longer than the limit of {MAX_LINE:,} characters. Remove or repair it.")
    return lines


def printable(text: object) -> str:
    """Return `text` on one line, without the control codes or undecodable bytes that a file or its name may hold."""
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in str(text))


def _wide_encoding(content: bytes) -> str | None:
    for encoding in _WIDE:
        if content.startswith("\ufeff".encode(encoding)):
            return encoding[:6]
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = content[0:_SAMPLE:2], content[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None
