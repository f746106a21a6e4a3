"""The manual's examples run, and its links lead somewhere.

A page's `python` blocks run in order in an empty folder, as do the commands of its `console`
blocks. A block with title="FILE" is written there, and one with append="FILE" is added to it.
What a `console` block quotes must be what is printed, with `...` for lines that are left out.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from macrorep.pipeline import Study
from macrorep.pipeline.cli import app
from macrorep.pipeline.spec import tables as spec

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: (title|append)="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


def script(page):
    """The page as one program, with commands called in the same process to save on imports."""
    lines = []
    for language, action, file, text in BLOCK.findall(page.read_text()):
        if action:
            mode = "w" if action == "title" else "a"
            lines.append(f"with open({file!r}, {mode!r}) as file: file.write({text!r})")
        elif language == "python":
            lines.append(text)
        elif language == "console":
            for command in re.findall(r"^\$ macrorep (.*)", text, re.MULTILINE):
                lines.append("from macrorep.pipeline.cli import app")
                lines.append(f"assert not app({shlex.split(command)}, standalone_mode=False)")
    return "\n".join(lines)


def quoted_output(page):
    blocks = [
        text for language, *_, text in BLOCK.findall(page.read_text()) if language == "console"
    ]
    lines = [line.strip() for text in blocks for line in text.splitlines()]
    return [line for line in lines if line not in ("", "...") and not line.startswith("$ ")]


@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=name)
def test_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text(script(page))
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    printed = {line.strip() for line in (done.stdout + done.stderr).splitlines()}
    assert [line for line in quoted_output(page) if line not in printed] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", BLOCK.sub("", page.read_text()))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    broken = [
        (target, anchor)
        for target, anchor in targets
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_every_command_and_study_key_is_in_the_reference():
    text = "".join(page.read_text() for page in (ROOT / "docs" / "reference").glob("*.md"))
    commands = [each.callback.__name__.replace("_", "-") for each in app.registered_commands]
    tables = (Study, spec.Model, spec.Input, spec.Method, spec.Experiment)
    keys = {key for table in tables for key in table.model_fields} - {"path"}
    assert [word for word in [*commands, *keys] if not re.search(rf"`\[?{word}\b", text)] == []
