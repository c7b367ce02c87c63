"""The pages in a real browser, in frames as wide as a phone and as a desktop."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from waveforge.report import page

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
HOSTILE = '"><b id=injected>$x^2$</b><script>alert(1)</script>' + "w" * 80
MEASURE = """
<script>
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    all("details").forEach(fold => fold.open = true);
    const inked = image => {
      const pen = Object.assign(document.createElement("canvas"), {width: 300, height: 150}).getContext("2d");
      pen.drawImage(image, 0, 0, 300, 150);
      const pixels = pen.getImageData(0, 0, 300, 150).data;
      return pixels.some((red, at) => at % 4 == 0 && pixels[at + 3] > 100 && pixels[at + 2] > red + 25);
    };
    const collide = plot => [...plot.querySelectorAll(".x")].map(tick => tick.getBoundingClientRect())
      .filter(box => box.width).some((box, at, boxes) => at && box.left < boxes[at - 1].right);
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      charts: all("img").map(image => [image.alt, image.width, image.height, inked(image)]),
      smallest: Math.min(...all("main *").map(each => parseFloat(frame.contentWindow.getComputedStyle(each).fontSize))),
      collisions: all(".plot").filter(collide).length,
      injected: all("#injected, script").length,
      text: page.body.innerText,
      addresses: all("[src], link").map(each => (each.src || each.href).slice(0, 5)),
      fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    };
  });
  document.body.textContent = JSON.stringify(found);
};
</script>
"""


@pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome on PATH")
def test_pages_render_fit_a_phone_and_keep_names_as_text(job, tmp_path):
    model = {"label": HOSTILE, "features": {HOSTILE: 1}, "members": {HOSTILE: {"loss": {"train": [2, 1]}}}}
    about = {"name": HOSTILE, "notes": [HOSTILE], "stale": HOSTILE, "recipe": {"out": HOSTILE}, "model": model}
    site = job([f"{HOSTILE}:hs", "buoy:dp"], range(1, 49), HOSTILE, **about)
    entry = {"name": HOSTILE, "link": HOSTILE} | page.summarise(site.record, {})
    pages = site.run_page(), site.backtest_page(), page.index_page([entry, entry | {"error": HOSTILE}])
    frames = [
        f'<iframe width={width} height=700 srcdoc="{html.escape(content.decode())}"></iframe>'
        for width in (375, 1200)
        for content in pages
    ]
    (harness := tmp_path / "frames.html").write_text("<meta charset=utf-8>" + MEASURE + "".join(frames), "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", harness.as_uri()]
    dumped = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", dumped, re.DOTALL)[1]))

    assert [len(each["charts"]) >= 10 for each in found] == [True, True, False] * 2
    for each in found:
        assert (each["overflow"], each["collisions"], each["injected"], each["fetched"]) == (0, 0, 0, 0)
        assert each["smallest"] >= 12
        assert HOSTILE in each["text"]
        assert set(each["addresses"]) == {"data:"}
        for alt, width, height, inked in each["charts"]:
            assert alt and width > 200 and height > 15 and inked, alt
