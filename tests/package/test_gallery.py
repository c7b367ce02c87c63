"""The gallery's runner notices a page that a reader could not follow. The site's build runs the real pages."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

from waveforge import __version__

ROOT = Path(__file__).resolve().parents[2]
examples = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "examples.py")))
PAGE = """\
Save this as
`draw.py`:

```python
from PIL import Image

Image.new("RGB", (40, 30), "navy").save("made.png")
print("drawn")
```

```sh
python draw.py
```

```text
outdated
```

![A square](shown.png "made.png")
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork:DeprecationWarning")


def test_a_page_changes_only_when_it_is_redrawn(tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE)
    examples.check(page)
    assert page.read_text() == PAGE and not (tmp_path / "shown.png").exists()
    examples.check(page, redraw=True)
    assert page.read_text() == PAGE.replace("outdated", "drawn")
    assert Image.open(tmp_path / "shown.png").convert("RGB").getpixel((0, 0)) == (0, 0, 128)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('print("drawn")', "1 / 0", "ZeroDivisionError"),
        ("python draw.py", "waveforge run missing.toml", "exited with 2"),
        ("python draw.py", "python draw.py  # exits with 3", "exited with 0"),
        ("Save this as", "Look at", "neither saved nor run"),
        ('.save("made.png")', "", "nothing wrote made.png"),
    ],
)
def test_a_page_that_cannot_be_followed_fails(tmp_path, right, wrong, message):
    (page := tmp_path / "page.md").write_text(PAGE.replace(right, wrong))
    with pytest.raises(examples.ExampleError, match=message):
        examples.check(page)


@pytest.mark.parametrize("page", examples.pages(), ids=lambda page: page.stem)
def test_an_example_says_that_it_is_simulated_and_has_a_small_picture(page):
    text = page.read_text(encoding="utf-8")
    assert re.search(r"\*\*[^*]+\ssimulated\.?\*\*", text)
    [(picture, _)] = examples.PICTURE.findall(text)
    assert (page.parent / picture).stat().st_size < 120_000


def test_the_citation_is_not_behind_the_package():
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(encoding="utf-8"), re.MULTILINE)[1]
    assert list(map(int, cited.split("."))) >= list(map(int, __version__.split(".")[:3]))
