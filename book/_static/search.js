// Puts the paper's numbered items first in Sphinx's search, which ignores numbers.
// PAPER_ITEMS comes from book/_ext/search_targets.py.
(() => {
  const SPELLINGS = {
    Theorem: "theorems?|theo|thm|th",
    Section: "(?:sub)?sections?|(?:sub)?sect?|§+",
    Equation: "equations?|eqn?s?|formula",
    Remark: "remarks?|rem|rmk",
    Example: "examples?|ex",
    Table: "tables?|tab|tbl",
    Figure: "figures?|figs?",
  };
  const NUMBER = String.raw`(?<number>\d+(?:\s*[.,-]\s*\d+)*)`;
  const PART = String.raw`(?:[\s,]*(?:part\s*|\(\s*)(?<part>\d|ii?)\b\s*\)?)?`;
  const named = (spelling) => String.raw`(?<![a-z])(?:${spelling})[\s.(]*${NUMBER}${PART}`;

  // The first that matches decides. A number by itself, such as 4.1, could be of any kind.
  const FORMS = [
    ...Object.entries(SPELLINGS).map(([kind, spelling]) => [kind, named(spelling)]),
    [null, String.raw`^\s*(?=\d+\.\d)${NUMBER}${PART}\s*$`],
    ["Equation", String.raw`\(\s*(?=\d+\s*\.)${NUMBER}\s*\)`],
  ];

  // Theorem 4.1 has the parts 4.1(1) and 4.1(2), and Section 5 has 5.1 to 5.4.
  function itemsUnder(kind, digits) {
    return PAPER_ITEMS.filter((item) => !kind || item.kind === kind)
      .filter((item) => digits.every((digit, place) => digit === item.digits[place]));
  }

  // The items that a query names, and the words that are left for the ordinary search.
  function readQuery(query) {
    for (const [kind, form] of FORMS) {
      const match = query.toLowerCase().match(form);
      if (!match) continue;
      const { number, part } = match.groups;
      const digits = number.match(/\d+/g);
      const parts = part ? itemsUnder(kind, [...digits, { i: "1", ii: "2" }[part] ?? part]) : [];
      const items = parts.length ? parts : itemsUnder(kind, digits);
      if (items.length) return { items, words: match.input.replace(match[0], " ") };
    }
    return { items: [], words: query };
  }

  function pageTitle(page) {
    const { titles, docnames } = Search._index;
    return titles[docnames.indexOf(page)];
  }

  function resultsFor({ name, places }) {
    const title = (page) => `${name} of the paper, in ${pageTitle(page)}`;
    return places.map(([page, anchor]) => [page, title(page), anchor, null, 100]);
  }

  // The index holds a heading's formulas as TeX, so such a heading goes by its page's title.
  function withoutTeX([page, title, ...rest]) {
    return [page, /[\\^]/.test(title) ? pageTitle(page) : title, ...rest];
  }

  // Sphinx scores a page by its best word alone, and an exercise's heading as high as the title.
  function favourTitles(terms) {
    const stemmer = new Stemmer();
    return ([, title, , , score]) => {
      const stems = splitQuery(title.toLowerCase()).map((word) => stemmer.stemWord(word));
      return score + [...terms].filter((term) => stems.includes(term)).length;
    };
  }

  Search.query = (query) => {
    const { items, words } = readQuery(query);
    const parsed = Search._parseQuery(words);
    const [, terms, , highlights] = parsed;
    Scorer.score = favourTitles(terms);
    // Sphinx shows its results from the last to the first.
    const results = [
      ...Search._performSearch(...parsed).map(withoutTeX),
      ...items.flatMap(resultsFor).reverse(),
    ];
    _displayNextItem(results, results.length, terms, highlights);
  };
})();
