"""Print the built book with Chromium, and link the front page to the result: ``make pdf``."""

import io
import re
import sys
from pathlib import Path

from bookmarks import with_titles
from chromium import find_chromium
from playwright.sync_api import Page, sync_playwright
from pypdf import PdfReader
from single_page import FRONT, single_page

# Below this scale an equation or a table is hard to read, and should be broken up in its source.
SMALLEST_SCALE = 0.7
# Each build of the site empties this place again, so the link is there only beside its own PDF.
LINK_PLACE = re.compile(r'(<span class="download" id="pdf">).*?(</span>)')
LINK = 'For reading on paper there is <a href="../book.pdf">the book as a PDF</a>.'


def page_numbers(pdf: bytes) -> dict[str, int]:
    """Of each link's target."""
    reader = PdfReader(io.BytesIO(pdf))
    return {
        name.lstrip("/"): 1 + (reader.get_destination_page_number(target) or 0)
        for name, target in reader.named_destinations.items()
    }


def lay_out(page: Page, document: Path) -> None:
    page.goto(document.resolve().as_uri(), timeout=0)
    page.evaluate(
        "MathJax.startup.promise.then(() => document.fonts.ready).then(() => {})"
    )
    scales = page.evaluate("fitToPage()")
    faults = [
        f"too wide in {where}" for where, scale in scales if scale < SMALLEST_SCALE
    ]
    if faults := faults + page.evaluate("faults()"):
        raise SystemExit("\n".join([f"{document} cannot be printed:", *faults]))


def printed(document: Path) -> bytes:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=find_chromium()).new_page()
        lay_out(page, document)
        # Only a first printing can tell on which page each link's target is.
        draft = page.pdf(prefer_css_page_size=True)
        page.evaluate("numberPages", page_numbers(draft))
        pdf = page.pdf(prefer_css_page_size=True, outline=True, tagged=True)
        return with_titles(pdf, page.evaluate("headings()"))


def write_pdf(build: Path) -> None:
    site, document = build / "html", build / "print.html"
    front = site / "book" / FRONT
    if not front.exists():
        raise SystemExit(f"{front} is missing. Build the book first.")
    document.write_text(single_page(site), "utf-8")
    pdf = printed(document)
    for folder in (build, site):
        (folder / "book.pdf").write_bytes(pdf)
    front.write_text(LINK_PLACE.sub(rf"\1{LINK}\2", front.read_text("utf-8")), "utf-8")
    print(f"Wrote {build / 'book.pdf'}")


if __name__ == "__main__":
    write_pdf(Path(sys.argv[1]))
