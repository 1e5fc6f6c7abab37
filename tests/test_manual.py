"""The tutorials, at their small size, and the examples in the README and the docs."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from adjmorph.cli.arguments import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(set(ROOT.glob("tutorials/*.py")) - {ROOT / "tutorials" / "common.py"})

pytestmark = [pytest.mark.filterwarnings("ignore::adjmorph.AdjmorphWarning"), pytest.mark.usefixtures("blank_reports")]


@pytest.mark.parametrize("script", TUTORIALS, ids=lambda path: path.stem)
def test_tutorial(script, tmp_path, monkeypatch):
    """Each asserts its own results."""
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [script.name, "--small", "--out", str(tmp_path)])
    sys.modules.pop("common", None)
    runpy.run_path(str(script))
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, tmp_path, monkeypatch):
    """Its Python runs, its commands parse, and its links lead somewhere."""
    text, names = page.read_text(), {}
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        for arguments in re.findall(r"(?:^| )adjmorph (.*)", block, re.MULTILINE):
            assert build_parser().parse_args(shlex.split(arguments, comments=True)).command
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link
