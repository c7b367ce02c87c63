"""Follow a page of the gallery as its reader would, in an empty folder.

| on the page | what is done |
| --- | --- |
| a block after a sentence that ends ``as `NAME`:`` | it is saved under that name |
| an `sh` block | each line is run, and must exit with 0, or with N if it ends in `# exits with N` |
| a `text` block straight after an `sh` block | redrawing fills it with what the last line printed |
| `![...](PICTURE "FILE")` | the commands must have written FILE. Redrawing makes PICTURE from it |
"""

import multiprocessing
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module, invalidate_caches
from pathlib import Path

GALLERY = Path(__file__).resolve().parent / "gallery"
BLOCK = re.compile(
    r"(?:as\s`(?P<name>[^`\n]+)`:\n\n)?^```(?P<language>\w+)\n(?P<body>.*?)^```\n(?:\n```text\n(?P<printed>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
PICTURE = re.compile(r'!\[[^\]]*\]\((\S+) "([^"]+)"\)')
PRINTED_LINES = 24
PICTURE_BYTES = 120_000
WINDOW = "1000,860"


class ExampleError(Exception):
    """A page that a reader could not follow."""


def pages() -> list[Path]:
    """The examples."""
    return sorted(page for page in GALLERY.glob("*.md") if page.stem != "index")


def preload() -> None:
    """Each command runs in a fork of this process, which spares it the seconds that these imports take."""
    from waveforge import api

    for module in ("waveforge.cli.app", *api.MODULES.values(), "matplotlib.pyplot", "sklearn.ensemble", "scipy.signal"):
        import_module(module)


def _execute(words: list[str], folder: Path, output: Path) -> None:
    """Be the command, in a child process. `pip` installs into the example's folder, and asks no index."""
    packages = folder / ".packages"
    for name in [name for name in os.environ if name.startswith("WAVEFORGE_")]:
        del os.environ[name]
    os.environ.update(PIP_TARGET=str(packages), PIP_NO_INDEX="1", PIP_NO_BUILD_ISOLATION="0")  # 0 turns isolation off
    sys.path.append(str(packages))
    invalidate_caches()
    os.chdir(folder)
    sys.stdout = sys.stderr = file = output.open("w", encoding="utf-8", buffering=1)  # left open, for a traceback
    sys.argv = words[1:] if words[0] == "python" else words
    if words[0] == "waveforge":
        import_module("waveforge.cli.app").main()
    elif words[0] == "python":
        runpy.run_path(words[1], run_name="__main__")
    else:
        module = [sys.executable, "-m"] if words[0] == "pip" else []
        sys.exit(subprocess.run([*module, *words], stdout=file, stderr=file).returncode)


def run(line: str, folder: Path) -> str:
    """Run one line of a page, and give what it printed."""
    output = folder / ".printed"
    child = multiprocessing.get_context("fork").Process(
        target=_execute, args=(shlex.split(line, comments=True), folder, output)
    )
    child.start()
    child.join()
    printed = output.read_text(encoding="utf-8").replace(f"{folder}/", "")
    expected = re.search(r"# exits with (\d+)$", line)
    if child.exitcode != (int(expected[1]) if expected else 0):
        raise ExampleError(f"`{line}` exited with {child.exitcode}:\n{printed}")
    return printed


def excerpt(printed: str) -> str:
    """The last paragraphs of the output, as many as fit in `PRINTED_LINES`."""
    paragraphs = re.sub(r" +\n", "\n", printed).strip("\n").split("\n\n")
    kept = paragraphs[-1:]
    while len(kept) < len(paragraphs) and "\n\n".join(paragraphs[-len(kept) - 1 :]).count("\n") < PRINTED_LINES:
        kept = paragraphs[-len(kept) - 1 :]
    return "...\n" * (kept != paragraphs) + "\n\n".join(kept) + "\n"


def screenshot(report: Path) -> Path:
    """The top of an HTML page, as Chromium shows it."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        raise ExampleError("redrawing a report needs Chromium on PATH")
    picture, profile = report.with_suffix(".png"), report.with_name("profile")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run", "--hide-scrollbars"]
    flags += [f"--window-size={WINDOW}", f"--user-data-dir={profile}", f"--screenshot={picture}"]
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    subprocess.run([browser, *flags, *as_root, report.as_uri()], capture_output=True, check=True, timeout=180)
    return picture


def draw(source: Path, picture: Path) -> None:
    """Save a figure or a report as a small PNG, without the blank space under it."""
    from PIL import Image, ImageChops

    image = Image.open(screenshot(source) if source.suffix == ".html" else source).convert("RGB")
    bottom = ImageChops.invert(image).getbbox()[3]
    image = image.crop((0, 0, image.width, min(bottom + 16, image.height)))
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)
    if picture.stat().st_size >= PICTURE_BYTES:
        raise ExampleError(f"{picture.name} is over {PICTURE_BYTES // 1000} kB. Draw it smaller.")


def follow(page: Path, folder: Path, redraw: bool = False) -> None:
    """Do all that a page says. With `redraw`, renew its pictures and the output that it quotes."""

    def step(block: re.Match[str]) -> str:
        if block["name"]:
            (folder / block["name"]).parent.mkdir(parents=True, exist_ok=True)
            (folder / block["name"]).write_text(block["body"], encoding="utf-8")
        elif block["language"] == "sh":
            printed = [run(line, folder) for line in block["body"].splitlines()]
            if block["printed"] is not None:
                return f"```sh\n{block['body']}```\n\n```text\n{excerpt(printed[-1])}```\n"
        else:
            raise ExampleError(f"a {block['language']} block is neither saved nor run:\n{block['body']}")
        return block[0]

    text = BLOCK.sub(step, page.read_text(encoding="utf-8"))
    for picture, source in PICTURE.findall(text):
        if not (folder / source).is_file():
            raise ExampleError(f"nothing wrote {source}, which {picture} shows")
        if redraw:
            draw(folder / source, page.parent / picture)
    if redraw:
        page.write_text(text, encoding="utf-8")


def check(page: Path, redraw: bool = False) -> None:
    """Follow a page in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        follow(page, Path(folder).resolve(), redraw)
