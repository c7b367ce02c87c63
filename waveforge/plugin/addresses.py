"""Credentials in web addresses: hiding them wherever an address is shown or stored, and finding them again.

A hidden one is written `***`. Its value comes from a variable that is named after the host, so an address in someone
else's store cannot have it sent to another.
"""

import os
import re
from collections import Counter
from collections.abc import Callable
from urllib.parse import quote, unquote

from waveforge.errors import InputError

MASK = "***"

_ADDRESS = re.compile(
    # A password with a bare / ? or # in it shows as a port that is not a number.
    r"(?P<scheme>.*?:/+)(?:(?P<login>[^/?#]*|[^/?#:\[]*:(?!\d*(?:[/?#]|$)).*)@)?"
    r"(?P<host>[^/?#]*)(?P<path>[^?#]*)(?:\?(?P<query>[^#]*))?",
    re.DOTALL,
)
_SECRET_NAME = re.compile(
    r"(token|key|secret|passw(or)?d|pwd|signature|credentials?|sessionid|keyid)$"
    r"|(^|[_.-])(auth|authorization|pass|jwt|hmac|session|ticket)$|^(sig|user|username|login|appid|app_id)$",
    re.IGNORECASE,
)
_SHORTEST_SCRUBBED = 5
"""A shorter text would be found in ordinary words and numbers."""

_in_use: set[str] = set()


def redacted(address: str) -> str:
    """Return the `address` with `***` for each credential. Text that is no web address is left as it is."""
    return _rewritten(address, lambda variable, value: MASK)


def credentials(address: str) -> dict[str, str]:
    """Each credential in the address, or `***`, by the variable that can hold it."""
    found: dict[str, str] = {}
    _rewritten(address, found.setdefault)
    return found


def with_credentials(address: str) -> str:
    """Return the `address` with each `***` taken from the environment. `scrubbed` then knows its credentials."""

    def value_of(variable: str, value: str) -> str:
        login = variable.endswith("_LOGIN")
        if login and re.search(r"[/?#]", value):  # where it ends is a guess, which could send it to another host
            raise InputError("the password has a / ? or # in it. Write those as %2F, %3F and %23.")
        if value != MASK:
            value = quote(value, safe=":%") if login else value
        elif not (value := quote(os.environ.get(variable, ""), safe=":" * login)):
            form = "USER:PASSWORD" if login else "its value"
            raise InputError(f"the address needs a credential, which is never stored. Set {variable} to {form}.")
        secret = (login and value.partition(":")[2]) or value
        _in_use.update(text for text in (secret, unquote(secret)) if len(text) >= _SHORTEST_SCRUBBED)
        return value

    return _rewritten(address, value_of)


def scrubbed(text: str) -> str:
    """Return the `text` of a message without the credentials that are in use, which a server's reply may repeat."""
    for secret in sorted(_in_use, key=len, reverse=True):
        text = text.replace(secret, MASK)
    return text


def _rewritten(address: str, rewrite: Callable[[str, str], str]) -> str:
    """With each credential replaced by `rewrite(variable, value)`, and without any fragment."""
    if "://" not in address or not (parts := _ADDRESS.match(address)):
        return address
    host, seen = parts["host"].partition(":")[0].replace("-", "__"), Counter[str]()

    def hidden(name: str, value: str) -> str:
        seen[name] += 1
        variable = f"WAVEFORGE_SECRET_{host}_{name}{f'_{seen[name]}' * (seen[name] > 1)}"
        return rewrite(re.sub(r"[^A-Z0-9_]", "_", variable.upper()), value)

    def parameter(item: str) -> str:
        name, equals, value = item.partition("=")
        if not equals:
            return hidden("query", item) if item == MASK or (item.isalnum() and _is_random(item)) else item
        nested = "://" in (plain := unquote(value)) and credentials(plain)
        secret = value == MASK or _SECRET_NAME.search(name) or nested or (_is_random(value) and plain[0] != '"')
        return f"{name}={hidden(name, value)}" if value and secret else item

    if re.search(r"[/?#]", parts["login"] or ""):
        return parts["scheme"] + hidden("login", address[parts.start("login") :])
    login = f"{hidden('login', parts['login'])}@" if parts["login"] else ""
    folders = parts["path"].split("/")
    path = "/".join(hidden("path", f) if f == MASK or ("." not in f and _is_random(f)) else f for f in folders)
    query = "" if parts["query"] is None else "?" + "&".join(map(parameter, parts["query"].split("&")))
    return f"{parts['scheme']}{login}{parts['host']}{path}{query}"


def _is_random(text: str) -> bool:
    """Whether it has 20 letters and digits in a row, mixed as no name or date is."""
    return any(len(re.findall(r"\d[A-Za-z]", run)) >= 3 for run in re.findall(r"[A-Za-z0-9]{20,}", unquote(text)))
