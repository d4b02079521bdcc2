"""What the manual says can be run or followed."""

import re
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from privacy_marvel.cli.app import app
from tests.docs.pages import PAGES, ROOT, blocks, run, text
from tools import interface

WITH_OWN_TEST = ("README.md", "docs/federated.md")


def test_the_readme_runs_a_whole_job_in_at_most_15_lines(tmp_path):
    (example,) = blocks("README.md", "python")
    assert len(example.splitlines()) <= 15
    assert run([sys.executable, "-c", example], tmp_path) == "144\n3 paid\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page not in WITH_OWN_TEST]
)
def test_the_python_on_a_page_runs_and_its_assertions_hold(page, tmp_path):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    (tmp_path / "page.py").write_text(code)
    run([sys.executable, "page.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), f"{page} links to {path}"
        assert not anchor or anchor in anchors(target), f"{page} links to {path}#{anchor}"


@pytest.mark.parametrize("page", PAGES)
def test_every_command_that_a_page_names_exists_with_its_options(page):
    known = {line.split(",")[0] for line in interface.promised()}
    groups = "|".join(
        name for name, each in get_command(app).commands.items() if hasattr(each, "commands")
    )
    prose = re.sub(r"^```.*?^```", "", text(page), flags=re.DOTALL | re.MULTILINE)
    lines = [*re.findall(r"`([^`]+)`", prose), *"".join(blocks(page, "sh")).splitlines()]
    command = rf"(privacy-marvel( ({groups}))?|marvel-relayer( key)?) [a-z-]+"
    for written in lines:
        line = re.sub(rf"^({groups}) (?=[a-z])", r"privacy-marvel \1 ", written.partition("#")[0])
        if named := re.match(command, line):
            options = re.findall(r"(?<= )--[a-z-]+", line.partition(" | ")[0])
            wanted = {f"command {named[0]}", *(f"command {named[0]} {each}" for each in options)}
            assert wanted <= known, line
    for target in re.findall(r"(?:^|`)make ([a-z-]+)", text(page), re.MULTILINE):
        assert re.search(rf"^{target}:", text("Makefile"), re.MULTILINE), target


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"]({page})" not in text("README.md")] == []


def test_the_security_page_names_a_real_test_for_each_rule():
    rows = re.findall(r"^\| (\d+) \|.*\| (.*) \|$", text("docs/security.md"), re.MULTILINE)
    assert [int(number) for number, _ in rows] == [*range(1, 45)]
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    for number, cell in rows:
        names = re.findall(r"`(test_\w+)`", cell)
        assert names, f"rule {number} has no test"
        assert [name for name in names if f"def {name}(" not in sources] == []


def anchors(path: Path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
