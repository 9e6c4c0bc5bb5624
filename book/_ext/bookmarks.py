"""The PDF's bookmarks. Chromium leaves the formulas out of them, so they are titled again."""

import io
import re
import unicodedata
from collections.abc import Iterator

from bs4 import BeautifulSoup, PageElement, Tag
from pypdf import PdfWriter
from pypdf.generic import DictionaryObject, NameObject, TextStringObject

RAISED = dict(
    zip(
        "0123456789+−=()abcdefghijklmnoprstuvwxyzT∗′",
        "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵀ*′",
        strict=True,
    )
)
LOWERED = dict(
    zip(
        "0123456789+−=()aehijklmnoprstuvx",
        "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ",
        strict=True,
    )
)
ACCENTS = {"¯": "\u0304", "―": "\u0304", "^": "\u0302", "~": "\u0303", "˙": "\u0307"}
RELATIONS = set("=<>≤≥≠≈∈→")


def grouped(text: str) -> str:
    return text if len(text) == 1 or text.isdigit() else f"({text})"


def script(text: str, letters: dict[str, str], sign: str) -> str:
    """Unicode has only some raised and lowered letters. The rest are written as in TeX."""
    if set(text) <= set(letters):
        return "".join(letters[letter] for letter in text)
    return sign + grouped(text)


def readable(node: PageElement) -> str:
    """The text of HTML, with its MathML on one line."""
    if not isinstance(node, Tag):
        # MathML has invisible operators, such as the one after a function's name.
        return "".join(c for c in str(node) if unicodedata.category(c) != "Cf")
    if node.name == "mjx-math":
        return ""
    parts = [readable(child) for child in node.children]
    match node.name, parts:
        case "mo", [sign] if sign in RELATIONS:
            return f" {sign} "
        case "mover", [base, accent] if accent in ACCENTS:
            return base + ACCENTS[accent]
        case "msup" | "mover", [base, above]:
            return base + script(above, RAISED, "^")
        case "msub" | "munder", [base, below]:
            return base + script(below, LOWERED, "_")
        case "msubsup" | "munderover", [base, below, above]:
            return base + script(below, LOWERED, "_") + script(above, RAISED, "^")
        case "mfrac", [above, below]:
            return f"{grouped(above)}/{grouped(below)}"
        case "msqrt", _:
            return "√" + grouped("".join(parts))
    return "".join(parts)


def title(heading: str) -> str:
    """From a heading's HTML, as MathJax leaves it."""
    return re.sub(r"\s+", " ", readable(BeautifulSoup(heading, "html.parser"))).strip()


def entries(parent: DictionaryObject) -> Iterator[DictionaryObject]:
    following = parent.get("/First")
    while following is not None:
        entry = following.get_object()
        yield entry
        yield from entries(entry)
        following = entry.get("/Next")


def with_titles(pdf: bytes, headings: list[str]) -> bytes:
    writer = PdfWriter(io.BytesIO(pdf), incremental=True)
    for entry, heading in zip(
        entries(writer.get_outline_root()), headings, strict=True
    ):
        entry[NameObject("/Title")] = TextStringObject(title(heading))
    result = io.BytesIO()
    writer.write(result)
    return result.getvalue()
