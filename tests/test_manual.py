"""Every example, and every Python and shell block of the manual, runs and prints what it shows."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from tests.printed import agrees, mistake, run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```(?:\s*^```output\n(.*?)^```)?", re.M | re.S)
CODE = "".join(code for page in PAGES for _, code, _ in BLOCK.findall(page.read_text("utf-8")))
# A script that a page runs is tested there.
EXAMPLES = [it for it in sorted(ROOT.glob("examples/*.py")) if f"examples/{it.name}" not in CODE]
LINK = re.compile(r"\]\((?!https?:|#)([^)#\s]+)")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("examples", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    precision = jax.config.jax_enable_x64
    yield
    # A script may set the precision of its whole process.
    jax.config.update("jax_enable_x64", precision)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, scratch):
    text, namespace = page.read_text(encoding="utf-8"), {}
    assert [link for link in LINK.findall(text) if not (page.parent / link).exists()] == []
    blocks, mistakes = BLOCK.findall(text), []
    assert sum(bool(shown) for *_, shown in blocks) == len(re.findall("^```output", text, re.M))
    for language, code, shown in blocks:
        if language == "python":
            printed, wrong = run_python(code, page.name, namespace)
            mistakes += wrong
        else:
            shell = ["bash", "-eo", "pipefail", "-c", code]
            done = subprocess.run(shell, capture_output=True, text=True, timeout=900)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
            printed = done.stdout
        mistakes += mistake(shown or "...", printed)
    assert not mistakes, "\n".join(mistakes)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, scratch, monkeypatch, capsys):
    script = str(Path("examples", example.name))
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(script, run_name="__main__")
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("[3.2 7.8]", "[ 3.2314  7.77 ]\n", True),
        ("[3.2 7.8]", "[3.26 7.8]", False),
        ("[3.2]", "[-3.2]", False),
        ("[100. 40.]", "[1.0e+02 4.0e+01]", True),
        ("[3.2]", "[3.2 7.8]", False),
        ("a 1\n...\nz 26", "a 1\nb 2\nz 26", True),
        ("a 1\n...\nz 26", "a 1\nb 2\nz 27", False),
        ("True", "False", False),
    ],
)
def test_a_figure_is_right_to_the_digits_that_it_shows(shown, printed, expected):
    assert agrees(shown, printed) == expected


def test_only_comments_that_are_figures_are_checked():
    right = (
        'x = 2  # 3 shops\nprint(x)  # the count\nprint(x)  # 2; not 3\nprint(x, "a b")  # "a b"\n'
    )
    assert run_python(right, "right", {}) == ("2\n2\n2 a b\n", [])
    wrong = 'print(2)  # 3\nprint("a")  # "b"\nfor x in [1]:\n    print(x)  # 2\n'
    assert len(run_python(wrong, "wrong", {})[1]) == 3
