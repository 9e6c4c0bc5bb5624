// Takes the snippet of a search result from one paragraph of prose. Sphinx's own would quote
// whatever stands near the word, be it code, output or TeX.
(() => {
  const LENGTH = 240;
  const LEAD = 80;
  const NOT_PROSE = [
    ".cell_input", ".cell_output > :not(figure)", ".explorer",
    ".admonition-title", ".rubric", ".headerlink", ".caption-number",
  ].join();
  const READS_AS_TEXT = /^[\p{Letter}\p{Sm}\d\s.,()[\]/-]+$/u;

  const parse = (html) => new DOMParser().parseFromString(html, "text/html");

  function paragraphsAt(article, anchor) {
    const spot = (anchor && article.querySelector(`[id="${anchor.slice(1)}"]`)) || article;
    // A label is an empty span inside what it names, if that has an id already.
    const block = spot.matches("span") ? spot.parentElement : spot;
    const all = [...article.querySelectorAll("p")];
    const inside = all.filter((p) => block.contains(p));
    // An equation has no prose of its own, so we quote the paragraph that leads up to it.
    const before = all.filter((p) => p.compareDocumentPosition(block) & p.DOCUMENT_POSITION_FOLLOWING);
    return inside.length ? inside : before.slice(-1);
  }

  // TeX and HTML have the same names for Greek letters and for many signs.
  function plainFormula(tex) {
    const character = (_, name) => parse(`&${name};`).body.textContent;
    const text = tex.replaceAll("\\mathcal ", "").replace(/\\([a-z]+)/gi, character);
    return READS_AS_TEXT.test(text) ? text : "…";
  }

  function prose(paragraph) {
    for (const formula of paragraph.querySelectorAll(".math")) {
      formula.replaceWith(plainFormula(formula.textContent.slice(2, -2)));
    }
    return paragraph.textContent.replace(/\s+/g, " ").trim();
  }

  function excerpt(text, position) {
    const start = position > LENGTH - LEAD ? text.lastIndexOf(" ", position - LEAD) + 1 : 0;
    const end = text.indexOf(" ", start + LENGTH);
    return (start ? "… " : "") + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
  }

  Search.makeSearchSummary = (html, terms, anchor) => {
    const article = parse(html).querySelector("article");
    article.querySelectorAll(NOT_PROSE).forEach((node) => node.remove());

    // The stem of "theory" is "theori". A term holds only letters, digits and underscores.
    const stems = [...terms].map((term) => new RegExp(`\\b${term.replace(/i$/, "")}`, "i"));
    const positions = (text) => stems.map((stem) => text.search(stem)).filter((at) => at >= 0);
    const texts = paragraphsAt(article, anchor).map(prose);
    const [best = ""] = texts.sort((a, b) => positions(b).length - positions(a).length);

    const summary = document.createElement("p");
    summary.className = "context";
    summary.textContent = excerpt(best, positions(best)[0] ?? 0);
    return summary;
  };
})();
