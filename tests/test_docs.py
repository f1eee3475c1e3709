"""The manual's commands run, its scenarios fit, and its reference is the schema's."""

import re
import runpy
import shlex
import shutil

import pytest

from aspm_cli.cli.main import COMMANDS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.stem) for page in PAGES if blocks(page, language)]


@pytest.fixture
def checkout(aspm, tmp_path):
    for folder in ("configs", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def test_the_scenario_reference_is_current():
    writer = runpy.run_path(ROOT / "docs" / "write_reference.py")
    assert writer["PAGE"].read_text(encoding="utf-8") == writer["page"](), "run python docs/write_reference.py"


def test_the_readme_names_every_command_and_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    commands = [name.rstrip("_") for names in COMMANDS.values() for name in names]
    assert [name for name in commands if f"`{name}`" not in readme] == []
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", pages_with("yaml"))
def test_scenarios_fit(page, aspm, checkout):
    for block in blocks(page, "yaml"):
        (checkout / "snippet.yaml").write_text(block, encoding="utf-8")
        aspm("check", "snippet.yaml")
        assert '"converged": true' in aspm("fit", "snippet.yaml", "--json", "--no-report").stdout


def test_the_python_example(checkout, capsys):
    exec(blocks(ROOT / "docs" / "outputs.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("True []")


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_run_as_typed(page, aspm, checkout):
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "aspm"
        assert aspm(*arguments).stdout
    for page_file in checkout.glob("runs/*/report.html"):  # after other commands, a figure that fails only warns
        aspm("report", page_file.parent)
