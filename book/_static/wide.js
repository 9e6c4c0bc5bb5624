// What is wider than the page scrolls in its own box, says so, and can be reached by keyboard.
(() => {
  const BOXES = "div.math mjx-container, span.math, pre, .text_html, .pst-scrollable-table-container";

  // MathJax would set an equation's number inside the box, out of sight at its far end.
  for (const equation of document.querySelectorAll("article div.math")) {
    const tag = equation.textContent.match(/\\tag\{(.+?)\}/);
    if (!tag) continue;
    const number = document.createElement("span");
    number.className = "equation-number";
    number.textContent = `(${tag[1]})`;
    equation.replaceChildren(equation.textContent.replace(tag[0], ""), number);
  }

  // Punctuation joins the formula before it, or it could start a line of its own.
  for (const formula of document.querySelectorAll("article span.math")) {
    const after = formula.nextSibling;
    const marks = after?.nodeType === Node.TEXT_NODE && after.data.match(/^[.,;:?)]+/);
    if (!marks) continue;
    after.splitText(marks[0].length);
    formula.append(after);
  }

  function mark(box) {
    // An accent can overhang an inline formula that fits its line.
    const slack = box.matches("span.math") ? 8 : 1;
    const scrolls = box.scrollWidth > box.clientWidth + slack;
    box.classList.toggle("scrolls", scrolls);
    if (scrolls) box.tabIndex = 0;
    else box.removeAttribute("tabindex");
  }

  // The theme would take the arrow keys to mean "next page".
  document.querySelector("article")?.addEventListener("keydown", (event) => {
    if (event.key.startsWith("Arrow") && event.target.matches(".scrolls")) event.stopPropagation();
  });

  let readerMoved = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
  for (const type of ["wheel", "pointerdown", "keydown"]) {
    addEventListener(type, () => (readerMoved = true), { once: true, passive: true });
  }

  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    // A box changes size when the screen turns, and when its fold opens.
    const observer = new ResizeObserver((changes) =>
      requestAnimationFrame(() => changes.forEach(({ target }) => mark(target))));
    for (const box of document.querySelectorAll(`article :is(${BOXES})`)) {
      mark(box);
      observer.observe(box);
    }
    // Formulas and hints have moved the place that the address names.
    if (!readerMoved) document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
  });
})();
