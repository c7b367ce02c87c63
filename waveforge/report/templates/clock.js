
// Keeps the page true to the reader's clock. Times in the page are seconds since 1970.
(() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  let replayed = null;
  const update = () => {
    const now = replayed ?? Math.max(Date.now() / 1000, +document.body.dataset.made || 0);
    for (const each of all("[data-valid-until]")) each.classList.toggle("expired", now > +each.dataset.validUntil);
    for (const each of all("[data-time]")) each.classList.toggle("passed", now > +each.dataset.time);
    for (const group of all(".leads")) {
      const shown = [...group.children].find(each => !(now > +each.dataset.until));
      for (const each of group.children) each.hidden = each != shown;
    }
    for (const each of all("[data-since]")) {
      const hours = Math.max(0, now - each.dataset.since) / 3600;
      each.textContent = hours < 72 ? hours.toFixed(1) + "\u00a0h" : Math.round(hours / 24).toLocaleString("en") + "\u00a0days";
    }
    for (const {dataset, style} of all("[data-start]"))
      style.setProperty("--past", Math.min(1, Math.max(0, (now - dataset.start) / (dataset.end - dataset.start))));
  };
  for (const button of all("button[data-replay]")) {
    button.hidden = Date.now() / 1000 <= document.body.dataset.validUntil;
    button.onclick = () => {
      replayed = replayed === null ? +button.dataset.replay : null;
      button.textContent = replayed === null ? "Show it as it was then" : "Show it as it is now";
      update();
    };
  }
  update();
  setInterval(update, 30000);
  document.addEventListener("visibilitychange", update);
})();
