"""Every relative link in the README and in docs/ leads to a file, and to a heading of it."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def links(page):
    """Each relative link's file, and its anchor or an empty string."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_resolves():
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_the_index_names_every_page():
    index = ROOT / "docs/README.md"
    assert not set(PAGES) - {target for target, _ in links(index)} - {index, ROOT / "README.md"}


def test_every_picture_is_shown():
    shown = {target for page in PAGES for target, _ in links(page)}
    assert not set((ROOT / "docs/pictures").iterdir()) - shown


def test_every_example_is_described():
    text = (ROOT / "docs/examples.md").read_text()
    assert not [path.name for path in (ROOT / "examples").glob("*.*") if path.name not in text]
