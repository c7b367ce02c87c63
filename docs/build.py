"""Run the gallery's examples, then build the manual into site/. Any warning is an error, and no network is needed."""

import argparse
import os
import re
import shutil
import sys
from pathlib import Path

import examples

DOCS = Path(__file__).resolve().parent
SITE = DOCS.parent / "site"
FRONT = (
    '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html"><a href="docs/index.html">waveforge</a>'
)
REMOTE = re.compile(r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)')


def run_examples(pages: list[Path], redraw: bool) -> None:
    """Stop at the first example that fails."""
    os.environ.update(MPLBACKEND="agg", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # threads do not survive a fork
    examples.preload()
    for page in pages:
        print(f"Running {page.name}", flush=True)
        try:
            examples.check(page, redraw)
        except examples.ExampleError as error:
            sys.exit(f"error: {page}: {error}")


def build_site() -> None:
    """Sphinx reads from the repository's root, so that links to the README and to datasets/ hold."""
    from sphinx.cmd.build import build_main

    shutil.rmtree(SITE, ignore_errors=True)
    if build_main([str(DOCS.parent), str(SITE), "--conf-dir", str(DOCS), "--fail-on-warning", "--quiet"]):
        sys.exit("error: Sphinx gave the warnings above.")
    shutil.rmtree(SITE / ".doctrees")
    (SITE / "index.html").write_text(FRONT, encoding="utf-8")
    for page in SITE.rglob("*.html"):
        if remote := REMOTE.search(page.read_text(encoding="utf-8")):
            sys.exit(f"error: {page} loads {remote[1]}, and the site must work offline.")
    print(f"Open {SITE / 'index.html'}")


def main() -> None:
    pages = {page.stem: page for page in examples.pages()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--redraw", action="store_true", help="renew the examples' pictures and output; needs Chromium")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--example", nargs="+", choices=pages, help="run only these examples, and build no site")
    part.add_argument("--no-examples", action="store_true", help="build the site, and run no example")
    given = parser.parse_args()
    if not given.no_examples:
        run_examples([pages[name] for name in given.example or pages], given.redraw)
    if not given.example:
        build_site()


if __name__ == "__main__":
    main()
