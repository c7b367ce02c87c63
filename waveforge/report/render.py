"""The templates, with the filters that they use."""

import base64
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from waveforge.ocean.series import station_of, variable_of
from waveforge.report.text import skill, wording
from waveforge.report.text.display import SI

if TYPE_CHECKING:
    import jinja2


def render(template: str, **values: Any) -> bytes:
    """A page, in which every value is escaped. Without a `display` it is in SI units and UTC."""
    # A file name that is not UTF-8 reaches here with surrogates in it.
    return _templates().get_template(template).render(values).encode(errors="replace")


def link(path: str) -> str:
    """A relative path as an address."""
    return quote(os.fsencode(path.replace(os.sep, "/")))


@cache
def _templates() -> "jinja2.Environment":
    import jinja2
    from markupsafe import Markup

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    worded = "number", "clock", "span", "chance", "hours", "age", "listed", "position"
    templates.filters |= {name: getattr(wording, name) for name in worded}
    templates.filters |= {
        "station_of": station_of,
        "variable_of": variable_of,
        "image": lambda svg: Markup(
            "data:image/svg+xml;base64," + base64.b64encode(svg.encode(errors="replace")).decode()
        ),
        "link": link,
    }
    templates.tests |= {"known": wording.is_number}
    templates.globals |= {"display": SI, "skill": skill, "signs": wording.SIGNS}
    return templates
