"""MkDocs hooks, so that pages written for a git host make a site too.

The README becomes the first page, and its links give the order of the others. A file outside docs/ that a page
links to becomes a page under source/.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"
LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?![a-z]+:)([^)#]+)")
STYLE = ".wy-table-responsive table td { white-space: normal } .doc-contents { margin-left: 1.5em }"


def on_config(config):
    listed = re.findall(r"\]\(docs/([\w-]+\.md)", README.read_text(encoding="utf-8").rpartition("\n## ")[2])
    pages = dict.fromkeys([*listed, *sorted(path.name for path in DOCS.glob("*.md"))])
    reference = sorted(f"reference/{path.name}" for path in DOCS.glob("reference/*.md"))
    config.nav = [{"Home": "index.md"}, *pages, {"API reference": reference}]


def on_files(files, config):
    files.append(File.generated(config, "site.css", content=STYLE))
    waiting, done = [README, *DOCS.rglob("*.md")], set()
    while waiting:
        path = waiting.pop()
        if path not in done:
            done.add(path)
            text = path.read_text(encoding="utf-8")
            if path.suffix == ".md":
                text = relinked(text, path, waiting)
            else:
                text = f"# {path.relative_to(ROOT).as_posix()}\n\n````{path.suffix[1:]}\n{text}````\n"
            if old := files.get_file_from_path(address(path)):
                files.remove(old)
            files.append(File.generated(config, address(path), content=text))


def address(path):
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return "index.md" if path == README else f"source/{path.relative_to(ROOT).as_posix().lstrip('.')}.md"


def relinked(text, page, waiting):
    """The text with its links as the site needs them. One that leads nowhere is left for MkDocs to refuse."""

    def replace(match):
        target = (page.parent / (match[1] or "")).resolve()
        if match[1] and target.is_dir():
            target /= "README.md"
        if not match[1] or not target.is_file():
            return match[0]
        if not target.is_relative_to(DOCS):
            waiting.append(target)
        return "](" + Path(os.path.relpath(address(target), Path(address(page)).parent)).as_posix()

    return LINK.sub(replace, text)
