"""The manual builds as a site, on which every link leads somewhere."""

import re
import subprocess
import sys
from urllib.parse import unquote

import pytest

from support import ROOT


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "docs", site]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {path: path.read_text() for path in site.glob("*.html")}


def test_the_site(pages):
    for path, page in pages.items():
        assert not re.findall(r'<(?:script|link|img)[^>]*"(?:https?:)?//', page), path.name
        for file, anchor in re.findall(r'(?:href|src)="(?!\w+:)([^"#?]*)[^"#]*#?([^"]*)"', page):
            target = path.parent / unquote(file) if file else path
            assert target.exists(), f"{path.name}: {file}"
            assert not anchor or f'id="{unquote(anchor)}"' in pages[target], (path.name, anchor)
    assert any("<math" in page for page in pages.values())
    assert any("V<sub>l-1</sub>" in page or "<msub>" in page for page in pages.values())


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+)\.md", (ROOT / "README.md").read_text())
    assert {path.stem for path in ROOT.glob("docs/*.md")} - set(listed) == {"index"}
