// What a reader would see of a page in a frame. The test that runs this is test_browser.py.
function measure(frame) {
  const page = frame.contentDocument, view = frame.contentWindow, all = selector => [...page.querySelectorAll(selector)];
  // A tab that is looked at again at another time.
  if (frame.dataset.now) {
    view.Date.now = () => 1000 * frame.dataset.now;
    page.dispatchEvent(new Event("visibilitychange"));
  }
  const starts = all(".starts i").filter(each => each.checkVisibility());
  const looks = starts.map(each => [view.getComputedStyle(each, "::before").content.replace(/"|none/g, ""), view.getComputedStyle(each).background]);
  const hued = paint => [...paint.matchAll(/rgb\((\d+), (\d+), (\d+)/g)].some(([, r, g, b]) => Math.max(r, g, b) - Math.min(r, g, b) > 20);
  const bottoms = selector => all(selector).map(each => each.getBoundingClientRect().bottom);
  const closed = page.body.innerText;
  const firstScreen = Math.max(...bottoms("header, [role=alert], .simulated, .plan:first-child .days"));
  all("details").forEach(fold => fold.open = true);

  const words = [], walker = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT), range = page.createRange();
  for (let node; node = walker.nextNode();) {
    if (!node.data.trim() || !node.parentElement.checkVisibility()) continue;
    range.selectNodeContents(node);
    // A table that scrolls shows only what lies inside its own box.
    const scroller = node.parentElement.closest(".scroll")?.getBoundingClientRect();
    for (const {left, right, top, bottom, width} of range.getClientRects()) {
      const box = {left, right: Math.min(right, scroller?.right ?? right), top, bottom};
      if (width && box.right > left) words.push({node, box, text: node.data.trim().slice(0, 30)});
    }
  }
  // A line's box is taller than its letters, so lines may share a little height.
  const meet = (a, b, slack) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > slack;
  const overlaps = words.flatMap((a, at) => words.slice(0, at)
    .filter(b => a.node != b.node && meet(a.box, b.box, 3)).map(b => [b.text, a.text]));
  const marks = all(".map .site, .map .dot, .arrow i, .starts").filter(each => each.checkVisibility())
    .map(each => each.getBoundingClientRect());
  const clipped = ({node, box}) => {
    const edge = (node.parentElement.closest(".map") ?? page.documentElement).getBoundingClientRect();
    return box.left < edge.left - 0.5 || box.right > edge.right + 0.5;
  };
  const inked = image => {
    const pen = Object.assign(document.createElement("canvas"), {width: 300, height: 150}).getContext("2d");
    pen.drawImage(image, 0, 0, 300, 150);
    const pixels = pen.getImageData(0, 0, 300, 150).data;
    return pixels.some((red, at) => at % 4 == 0 && pixels[at + 3] > 100 && pixels[at + 2] > red + 15);
  };
  return {
    faults: {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      overlaps: overlaps,
      covering: words.filter(({box}) => marks.some(mark => meet(box, mark, 2))).map(each => each.text),
      clipped: words.filter(clipped).map(each => each.text),
      tiny: words.filter(({box}) => box.bottom - box.top < 12).map(each => each.text),
      blank: all(".chart:not(.arrows) img").filter(image => !(image.alt && image.width > 150 && inked(image))).map(each => each.alt),
      injected: all("#injected, script:not(#clock)").length,
      fetched: view.performance.getEntriesByType("resource").length,
      addresses: all("[src], link").map(each => each.src || each.href).filter(each => !each.startsWith("data:")),
    },
    signs: [...new Set(looks.map(([sign]) => sign))].sort().join(""),
    coloured: looks.filter(([, paint]) => hued(paint)).length,
    charts: all("img").length,
    names: all(".map .name").length,
    firstScreen: firstScreen,
    closed: closed,
    text: page.body.innerText,
  };
}
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
