// Paper cannot scroll, so a wide equation or table is scaled down. Returns the scales that it used.
function fitToPage() {
  const boxes = document.querySelectorAll("div.math, .text_html, .pst-scrollable-table-container");
  const wide = [...boxes]
    .map((box) => ({ box, scale: box.clientWidth / box.scrollWidth }))
    .filter(({ scale }) => scale < 1);
  for (const { box, scale } of wide) box.style.zoom = 0.99 * scale;
  return wide.map(({ box, scale }) => [box.closest("section").id, scale]);
}

// Links with no target, formulas that failed, and anything that still passes the right margin.
function faults() {
  const edge = document.body.getBoundingClientRect().right + 1;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const where = (node) => node.closest("[id]").id;
  return [
    ...all("a[href^='#']")
      .filter((link) => !document.getElementById(link.hash.slice(1)))
      .map((link) => `no target for ${link.hash}`),
    ...all("mjx-merror, .math:not(:has(mjx-container))").map((node) => `a bad formula in ${where(node)}`),
    ...all("mjx-math, mjx-mtd, table, pre, img, svg")
      .filter((node) => node.getBoundingClientRect().right > edge)
      .map((node) => `${node.localName} is clipped in ${where(node)}`),
  ];
}

function headings() {
  return [...document.querySelectorAll("h1, h2, h3, h4, h5, h6")].map((heading) => heading.innerHTML);
}

function numberPages(pages) {
  for (const link of document.querySelectorAll("a:has(.page)")) {
    link.querySelector(".page").textContent = pages[link.hash.slice(1)];
  }
}
