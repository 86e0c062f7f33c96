"""Reading the manual's pages as their reader does: files to save, and commands to type."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = [page for page in PAGES if page.name.startswith("tutorial-")]


def blocks(page, language):
    """The text of each of a page's code blocks in one language."""
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(page):
    """Each line of a page's shell blocks, as a list of arguments."""
    lines = "".join(blocks(page, "sh")).splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def save_tables(page, folder):
    """Write each CSV block under the name that ends the sentence before it."""
    pattern = r"`([\w-]+\.csv)`:\n\n```csv\n(.*?)^```"
    for name, table in re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        (folder / name).write_text(table, encoding="utf-8")


def promised_files(page):
    """The paths of the files in folders that a tutorial tells its reader to open."""
    return sorted(set(re.findall(r"`(\w+/[\w-]+\.\w+)`", page.read_text("utf-8"))))
