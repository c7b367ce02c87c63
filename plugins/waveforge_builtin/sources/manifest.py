"""dataset.toml: the stations, years and files of a published study."""

import tomllib
from pathlib import Path, PurePosixPath
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from waveforge.plugin import InputError, Options, suggest
from waveforge.plugin.reading import Document, parse_years

MANIFEST = "dataset.toml"


def _inside(pattern: str) -> str:
    if not pattern.strip(".") or pattern.startswith("/") or ".." in PurePosixPath(pattern).parts:
        raise ValueError(f'"{pattern}" must be a pattern inside the folder')
    return pattern


Patterns = list[Annotated[str, AfterValidator(_inside)]]


class Station(Options):
    id: str
    """Its id in the store, and at NDBC if it has `years`."""
    years: Annotated[tuple[int, ...], BeforeValidator(parse_years)] = Field((), validate_default=False)
    """What to download from NDBC, as in "2005-2017". Leave it out for a station that is not NDBC's."""
    position: tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]] | None = None
    """Degrees north and east."""
    files: Patterns = Field(default_factory=list)
    """Patterns of its local files, relative to --from."""

    @model_validator(mode="after")
    def _can_be_found(self) -> "Station":
        if not self.years and not self.files:
            raise ValueError("give years, files or both")
        return self


class Hindcast(Options):
    name: str
    """Its name in the store."""
    files: Patterns = Field(min_length=1)
    """Patterns of its local files, relative to --from."""


class Manifest(Options):
    title: str
    citation: str
    """The study, and who made its data."""
    notes: str = ""
    """Anything a user should know, such as where to get the local files. It is printed on ingest."""
    stations: list[Station] = Field(default_factory=list)
    hindcasts: list[Hindcast] = Field(default_factory=list)


def load(path: Path) -> Manifest:
    try:
        return Manifest.model_validate(tomllib.loads("\n".join(Document(path.name, path.read_bytes()).lines)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it.") from None
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        where = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
        reason = f"{fault['msg'].removeprefix('Value error, ')}."
        if fault["type"] == "extra_forbidden":
            tables: dict[object, type[Options]] = {"stations": Station, "hindcasts": Hindcast}
            reason = (
                f"unknown key. {suggest(str(fault['loc'][-1]), tables.get(fault['loc'][0], Manifest).model_fields)}"
            )
        raise InputError(f"{path}: {where}: {reason}") from None
