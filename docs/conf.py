"""Sphinx's settings. The pages are plain Markdown, and what only Sphinx needs is added to them as they are read."""

import re
from pathlib import Path

from sphinx.application import Sphinx

from waveforge import __version__

project = "waveforge"
release = __version__
author = copyright = "The waveforge developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**.md", "datasets/**.md", "plugins/*/README.md"]
exclude_patterns = [".*", "**/.*", "site", "dist", "results", "waveforge-demo", "*.zarr"]
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash

default_role = "literal"  # docstrings mark code with single backticks
napoleon_use_rtype = False
napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"waveforge {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False

LINK = re.compile(r"(?<=\]\()[^)#\s:]+(?=[)#])")
LISTED = re.compile(r"^(?:- |\| )\[([^\]]+)\]\(([^)#]+)\.md\)", re.MULTILINE)


def link_folders(app: Sphinx, name: str, source: list[str]) -> None:
    """A link to a folder leads to its README, as it does on a git host."""
    here = Path(app.srcdir, name).parent
    source[0] = LINK.sub(lambda to: f"{to[0]}/README.md" if (here / to[0]).is_dir() else to[0], source[0])


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """The pages that an index lists become the sidebar. The READMEs that no index lists are reached by links alone."""
    if name.endswith("/index"):
        for section in re.split(r"^## ", source[0], flags=re.MULTILINE):
            if entries := "\n".join(f"{title} <{page}>" for title, page in LISTED.findall(section)):
                caption = f":caption: {section.splitlines()[0]}\n" if name == root_doc else ""
                source[0] += f"\n```{{toctree}}\n:hidden:\n{caption}\n{entries}\n```\n"
    elif not name.startswith("docs/"):
        app.env.metadata[name]["orphan"] = True


def keep_colons(app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]) -> None:
    """Napoleon takes an attribute's first line for "type: meaning". An empty comment before that line prevents it."""
    if lines and what in ("attribute", "data", "property"):
        lines[:0] = ["..", ""]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.connect("source-read", link_folders)
    app.connect("source-read", add_navigation)
