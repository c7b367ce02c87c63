"""pydantic's complaints, put as one line that names the key, the cause and the remedy."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from waveforge.errors import suggest


def explain(error: ValidationError, schema: type[BaseModel], prefix: str = "") -> str:
    """The first fault, under the table `prefix`."""
    # A misspelt key also shows up as a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path, owner, annotation = _follow(schema, fault["loc"])
    key = ".".join(filter(None, [prefix, *path]))
    found = fault["input"]
    if fault["type"] == "extra_forbidden":
        homes = [f'"{table}.{path[-1]}"' for table, model in _tables(schema) if path[-1] in _keys(model)]
        if path[-1] in _keys(schema):
            return f"{key}: unknown key. Move {path[-1]} above the first [table]."
        return f"{key}: unknown key. " + (f"Did you mean {homes[0]}?" if homes else suggest(path[-1], _keys(owner)))
    if fault["type"] == "missing" and isinstance(found, dict):
        return f"{key}: missing, and it has no default. Add it."
    if fault["type"] == "literal_error":
        return f'{key}: "{found}" is not allowed. {suggest(str(found), _choices(annotation))}'
    if fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ")
        message += "" if message.endswith((".", "?")) else "."
        # A check on a whole table starts its message with the key at fault.
        joint = "." if message.split(" ")[0].endswith(":") else ": "
        return f"{key}{joint}{message}" if key else message
    if fault["type"] == "model_type":
        return f"{key}: must be a table, not {found!r}. Put its keys under a line [{key}]."
    return f"{key}: {fault['msg'][0].lower()}{fault['msg'][1:]}, not {found!r:.80}."


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _model_in(annotation: Any) -> type[BaseModel] | None:
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def _tables(schema: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    for name, annotation in _keys(schema).items():
        if model := _model_in(annotation):
            yield name, model


def _choices(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _follow(schema: type[BaseModel], location: tuple[int | str, ...]) -> tuple[list[str], type[BaseModel], Any]:
    """The keys in `location` without pydantic's own labels, the table that holds the last one, and its type."""
    path: list[str] = []
    owner = schema
    annotation: Any = schema
    for part in location:
        model = _model_in(annotation)
        if isinstance(part, int) and model and path:  # one of a list of tables, counted as its author would
            path[-1] += f"[{part + 1}]"
            continue
        if get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
        elif model and isinstance(part, str):
            owner, annotation = model, _keys(model).get(part)
        else:
            continue
        path.append(str(part))
    return path, owner, annotation
