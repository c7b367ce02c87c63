"""Options described for people, from the classes that define them."""

import json
from datetime import datetime, time, timedelta
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, HttpUrl, SecretStr

from waveforge.plugin.base import format_duration

_WORDS = {
    bool: "true or false",
    int: "integer",
    float: "number",
    str: "text",
    timedelta: "duration",
    datetime: "date",
    time: "time of day",
    SecretStr: "text",
    Path: "path",
    HttpUrl: "URL",
}


def describe_options(options: type[BaseModel]) -> list[dict[str, str]]:
    """For each option: its `name`, what it `takes`, its `default` as TOML, and its `meaning`."""
    options.model_rebuild()
    return [
        {
            "name": field.alias or name,
            "takes": _takes(field.annotation),
            "default": "required" if field.is_required() else _toml(field.get_default(call_default_factory=True)),
            "meaning": " ".join((field.description or "").split()),
        }
        for name, field in options.model_fields.items()
    ]


def _takes(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _takes(arguments[0])
    if origin is Literal:
        return ", ".join(map(str, arguments))
    if origin in (Union, UnionType):
        return " or ".join(_takes(each) for each in arguments if each is not NoneType)
    return "list" if origin in (list, tuple) else _WORDS.get(annotation, "table")


def _toml(value: Any) -> str:
    if value is None or isinstance(value, BaseModel):
        return ""
    return json.dumps(format_duration(value) if isinstance(value, timedelta) else value, default=str)
