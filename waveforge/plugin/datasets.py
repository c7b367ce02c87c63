"""Where a published study's folder is."""

from importlib.resources import files
from pathlib import Path

from waveforge.errors import InputError, suggest

MANIFEST = "dataset.toml"


def shipped() -> dict[str, Path]:
    """The manifest of each dataset that comes with waveforge: inside the package, or beside it in a checkout."""
    package = Path(str(files("waveforge")))
    home = package / "datasets" if (package / "datasets").is_dir() else package.parent / "datasets"
    return {path.parent.name: path for path in sorted(home.glob(f"*/{MANIFEST}"))}


def find_manifest(name: str) -> Path:
    """That of a shipped dataset, or of a folder or file of the user's."""
    if path := shipped().get(name.lower()):
        return path
    for path in (Path(name).expanduser() / MANIFEST, Path(name).expanduser()):
        if name and path.is_file():
            return path
    raise InputError(
        f'no dataset named "{name}", and no folder of that name with a {MANIFEST}. {suggest(name, shipped())}'
    )
