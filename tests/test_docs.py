"""Runs each page's snippets in order, in a folder with the checkout's scripts and circuits.

A comment `<!-- not run: reason -->` on the line before a snippet leaves it out.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"(<!-- not run: .+? -->\n)?```(python|sh)\n((?s:.*?))```")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    for folder in ("circuits", "examples", "benchmarks", "docs", "tests/inputs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    scripts = {"python": "", "sh": ""}
    for skipped, language, text in SNIPPET.findall(page.read_text("utf-8")):
        scripts[language] += "" if skipped else text
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, program in [("python", [sys.executable]), ("sh", ["bash", "-euo", "pipefail"])]:
        (tmp_path / "snippets").write_text(scripts[language], "utf-8")
        done = subprocess.run(
            [*program, "snippets"],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
