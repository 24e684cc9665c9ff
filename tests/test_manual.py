"""Runs the Python blocks of the README and the manual, and follows their links."""

import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/**/README.md"))]
OPTIONAL = ("torch", "ortools", "transship_torus")  # the `test` extra installs none of them


def blocks(page):
    """Each block, padded so that a traceback gives its line on the page."""
    text = page.read_text(encoding="utf-8")
    found = re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in found]


def name(page):
    return page.relative_to(ROOT).as_posix()


def can_import(block):
    return all(find_spec(module) for module in OPTIONAL if re.search(rf"(import|from) {module}\b", block))


@pytest.fixture
def readers_files(tmp_path, save, monkeypatch):
    """The files that the manual supposes its reader to have, in the current folder."""
    monkeypatch.chdir(tmp_path)
    save("x,y,weight\n0,0,1\n1,0,3\n", "a.csv")
    save(
        "ply\nformat ascii 1.0\nelement vertex 1\nproperty int x\nproperty int y\nend_header\n3 4\n", "b.ply"
    )
    Image.fromarray(np.eye(3, dtype=np.uint8)).save("a.png")
    Image.fromarray(np.ones((3, 3), dtype=np.uint8)).save("b.tif")
    save("from,to,length\na,b,2\n", "roads.csv")
    save("node,supply\na,1\nb,-1\n", "supply.csv")


@pytest.mark.parametrize("page", [page for page in PAGES if any(map(can_import, blocks(page)))], ids=name)
def test_python_blocks_run(page, readers_files, request, capsys):
    variables = {"__name__": "manual"}  # a page's blocks build on each other
    for block in filter(can_import, blocks(page)):
        if "DE.raw.gz" in block:
            shutil.copy(request.getfixturevalue("data") / "roads" / "DE.raw.gz", ".")
        exec(compile(block, page, "exec"), variables)
        if "theirs =" in block:
            assert variables["ours"] == pytest.approx(variables["theirs"], rel=1e-9)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"print\(.*\)  # ([-\d. ]+)$", block, re.MULTILINE)) <= set(printed)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}, link
