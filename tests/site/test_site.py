import gzip
import os
import re
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect
from reading import CHAPTERS, EXPLORERS, PAGES, ROOT, visit

HTML = ROOT / "_build" / "html"

PROSE = """() => {
  const article = document.querySelector("article").cloneNode(true);
  article.querySelectorAll("pre, code, script, mjx-container").forEach((node) => node.remove());
  return article.textContent;
}"""

EQUATIONS = """() => [...document.querySelectorAll("article div.math")].map((box) => {
  const frame = box.getBoundingClientRect();
  const formula = box.querySelector("mjx-math").getBoundingClientRect();
  return {indent: formula.left - frame.left, wide: formula.width > frame.width};
})"""


@pytest.mark.parametrize("name", PAGES)
def test_page(page, site, name):
    visit(page, site, name)
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert page.locator(".math:not(:has(mjx-container))").count() == 0
    assert not re.findall(r"\$|\\[a-zA-Z(\[]|\{[a-z:]+\}`|```|\]\(", page.evaluate(PROSE))
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth)")
    assert all(len(image.get_attribute("alt")) > 20 for image in page.locator("article img").all())

    for link in set(page.evaluate("[...document.links].map((a) => a.href)")):
        if link.startswith("http://127.0.0.1"):
            assert link.startswith(site)
            parts = urlsplit(link.removeprefix(site))
            target = (HTML / unquote(parts.path)).read_bytes()
            assert not parts.fragment or f'id="{unquote(parts.fragment)}"'.encode() in target, link


def test_the_root_leads_to_the_front_page(page, site):
    page.goto(site)
    expect(page.locator("article h1")).to_contain_text("Designs that tell models apart")


@pytest.mark.parametrize("name", EXPLORERS)
def test_each_slider_changes_its_picture_from_the_keyboard(page, site, name):
    visit(page, site, name)
    sliders, picture = page.locator(".explorer input").all(), page.locator(".explorer .panels")
    assert sliders
    for slider in sliders:
        for key in ("ArrowRight", "End", "Home"):
            before = picture.inner_html()
            slider.press(key)
            assert picture.inner_html() != before and "NaN" not in picture.inner_html()
    assert page.url == f"{site}{name}.html"


@pytest.mark.parametrize("name", EXPLORERS)
def test_a_page_with_an_explorer_is_under_two_megabytes(page, site, name):
    loaded = set()
    page.on("request", lambda request: loaded.add(urlsplit(request.url.removeprefix(site)).path))
    visit(page, site, name)
    files = {path: (HTML / path).read_bytes() for path in loaded}
    own = [data for path, data in files.items() if "_static" not in path or "explorer" in path]
    assert sum(map(len, own)) < 2e6
    # With the theme and MathJax, which all pages share, as a web server would send them.
    assert sum(len(gzip.compress(data)) for data in files.values()) < 2e6


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_solution_unfolds_and_the_notebook_can_be_downloaded(page, site, name):
    visit(page, site, name)
    solution = page.locator(".solution").first
    assert solution.bounding_box()["height"] < 130
    solution.locator(".toggle-button").click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    page.wait_for_function("document.querySelector('.solution').offsetHeight > 160")
    assert page.locator(f"a[href$='_sources/{name}.ipynb']").count() == 1


def test_clicking_anywhere_on_a_solutions_title_opens_it(page, site):
    visit(page, site, CHAPTERS[1])
    for solution, x in zip(page.locator(".solution").all(), (50, 140, 220), strict=True):
        solution.locator(".admonition-title").click(position={"x": x, "y": 18})
        expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    assert page.url == f"{site}{CHAPTERS[1]}.html"


@pytest.mark.parametrize("name", ["book/01-t-optimality", "book/07-polynomial-bayes"])
def test_a_wide_equation_opens_at_its_left_end(page, site, name):
    visit(page, site, name)
    equations = page.evaluate(EQUATIONS)
    assert any(equation["wide"] for equation in equations)
    assert min(equation["indent"] for equation in equations) >= -1


def test_figures_have_two_pixels_for_each_one_shown(page, site):
    page.set_viewport_size({"width": 1600, "height": 900})
    visit(page, site, CHAPTERS[1])
    densities = page.evaluate(
        "[...document.querySelectorAll('article img')].map((i) => i.naturalWidth / i.width)"
    )
    assert densities and min(densities) > 1.8


def test_the_background_chapter_numbers_its_figures_and_exercises_from_zero(page, site):
    visit(page, site, CHAPTERS[0])
    expect(page.locator("figcaption").first).to_contain_text("Fig. 0.1")
    expect(page.locator(".exercise").first).to_contain_text("Exercise 0.1")


def test_search_finds_the_chapter(page, site):
    page.goto(f"{site}search.html?q=canonical+moments")
    expect(page.locator("ul.search a[href*='06-canonical-moments']").first).to_be_visible()


def test_source_and_binder_buttons_appear_only_with_a_repository(page, site):
    visit(page, site, CHAPTERS[0])
    repository = os.environ.get("GITHUB_REPOSITORY")
    links = page.evaluate(
        "[...document.querySelectorAll('.article-header-buttons a')].map((a) => a.href)"
    )
    outside = [link for link in links if not link.startswith(site)]
    assert all(repository and repository in link for link in outside)
    assert any("mybinder.org" in link for link in outside) == bool(repository)
