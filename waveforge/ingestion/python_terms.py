"""Messages about files, lines and flags, reworded for a caller who gave an object and arguments."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from waveforge.errors import WaveforgeError
from waveforge.feedback import log

_FIRST_LINE = 2
"""The readers number the header 1."""
_END = r"(?=[.,;)]?(?:\s|$))"
_VALUE = rf"(?:[A-Z]{{2,}}(?:,[A-Z]+)?|dmy|mdy|\S*[\d/]\S*?){_END}"
_FOR_GUIDANCE = ("columns", "timezone", "date_order")
_PHRASES = {
    r"neither the file nor its name says": "nothing in it says",
    r"Repair the file": "Correct or drop those rows",
    r" Get the file[^.]*\.": "",
    r"or save it as CSV": "or give its to_dataframe()",
    r"`waveforge undo`": "Store.undo()",
    r"`waveforge (remove|rename|flag) [^`]*`": r"Store.\1()",
    r"Split it into smaller files": "Give less of it",
    r"Split the file where the order changes, and ingest each part": "Convert the column with pandas.to_datetime",
    r"Ingest it with `waveforge ingest FILE --guidance NAME`": "Give it with --guidance",
    r" Add it with `waveforge ingest[^`]*`\.|( See|; see) `waveforge stations[^`]*`\.$": "",
    r"`waveforge plugins ([\w-]+)`": r"waveforge.list_plugins('\1')",
    r"`waveforge plugins`": "waveforge.list_plugins()",
    r"Ingest newer data": "Give newer data",
    r"ingest more": "give more data",
    r"ingest (a neighbour|one)": r"add \1 to the data",
    r"(, header on| of) line 1\b": "",
    r"\b(the|a) file\b": "the data",
    r"\bin a file\b": "in each",
}


def in_python_terms(message: str, prefix: str = "") -> str:
    """`prefix` starts the names of the arguments that say how a table is read. What is quoted stays as it is."""

    def argument(flag: str) -> str:
        name = {"column": "columns", "from": "folder"}.get(flag, flag.replace("-", "_"))
        return prefix * (name in _FOR_GUIDANCE) + name

    def rows(match: re.Match[str]) -> str:
        return re.sub(r"\d+", lambda number: str(int(number[0]) - _FIRST_LINE), match[0])

    def mapping(match: re.Match[str]) -> str:
        pairs = dict(re.findall(r"(\w+)=(\S+)", match[0]))
        return f"{argument('column')}={pairs}"

    def reworded(text: str) -> str:
        for phrase, replacement in _PHRASES.items():
            text = re.sub(phrase, replacement, text)
        text = re.sub(r"\blines?:? \d+(?:(?:, | and )\d+)*", rows, text)
        text = re.sub(r"(?<!one )(?<!straight )\bline(s?)\b", r"row\1", text)
        text = re.sub(r"(?<=NAME or )(?=\w+=NAME)", "--column ", text)
        text = re.sub(rf"--column \w+=\S+?{_END}(?: --column \w+=\S+?{_END})*", mapping, text)
        text = re.sub(r"--column (\w+):", lambda match: f"{argument('column')}[{match[1]!r}]:", text)
        text = re.sub(rf"--([a-z-]+) ({_VALUE})", lambda match: f"{argument(match[1])}={match[2]!r}", text)
        return re.sub(r"--([a-z][a-z-]+)(:?)", lambda match: argument(match[1]) + (match[2] or "="), text)

    message = re.sub(r"""--column (\w+)=(["'])(.*?)\2""", rf"""{argument("column")}={{"\1": "\3"}}""", message)
    parts = re.split(r'("[^"]*")', message)
    return "".join(part if position % 2 else reworded(part) for position, part in enumerate(parts))


@contextmanager
def speaking_python(prefix: str = "") -> Iterator[None]:
    """Reword what is logged and raised in the block."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = in_python_terms(record.getMessage(), prefix), None
        return True

    log.addFilter(reword)
    try:
        yield
    except WaveforgeError as error:
        error.args = (in_python_terms(str(error), prefix),)
        raise
    finally:
        log.removeFilter(reword)
