"""Runs the manual's code, page by page, and checks that it names what exists."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import nestcov
from nestcov.cli import main
from nestcov.neurons import MODELS
from nestcov.scenario.scenario import KEYS
from nestcov.theory.neurons import formulas_for

from helpers import NEST_EXAMPLES, ROOT, command, slow

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED_PAGES = sorted((ROOT / "tests/released").glob("*/manual/*.md"))
BLOCK = re.compile(r"^```(python|toml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def has_code(page):
    return re.search(r"^(```python|nestcov )", page.read_text("utf-8"), re.MULTILINE)


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def run_script(line):
    """It takes over its process. scripts/test_wheel.sh runs the long one."""
    folder = r"\$EXAMPLES|\.venv/lib/python3\*/site-packages/nest/doc/examples/pynest"
    words = [re.sub(folder, str(NEST_EXAMPLES), each) for each in shlex.split(line)[1:]]
    assert Path(words[-1]).exists()
    if "simulation.duration=50000" not in words:
        assert command(*words, env={"MPLBACKEND": "Agg"}).returncode == 0, line


@pytest.mark.parametrize(
    "page",
    [*filter(has_code, PAGES), *slow(*RELEASED_PAGES)],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
def test_code_runs(page, nest, tmp_path, monkeypatch):
    """Set-up commands, such as make and mpirun, are left to .ci/run."""
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(code, namespace)
        elif language == "toml":  # whose first line names the file
            path = tmp_path / code.split()[1]
            path.write_text(code, encoding="utf-8")
            if formulas_for(nestcov.load_scenario(path).shared_neuron):
                assert nestcov.theory.predict(path).cross_covariance.any()
            else:
                assert nestcov.build_network(path).populations
        for line in re.findall(r"^nestcov .*", code, re.MULTILINE) if language == "sh" else ():
            if line.startswith("nestcov script"):
                run_script(line)
                continue
            monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
            with pytest.raises(SystemExit) as end:
                main()
            assert end.value.code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        if file.startswith("https://"):
            continue
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_manual_has_every_page():
    listed = set(re.findall(r"<(\w+)>", text_of("index.md")))
    assert {page.stem for page in (ROOT / "docs").glob("*.md")} - listed == {"index"}


def test_each_cited_work_is_in_the_bibliography():
    cited = r"([A-Z]\w+)(?: et al\.|(?:, [A-Z]\w+)*\s+and\s+[A-Z]\w+)?\s+\(?((?:19|20)\d\d)[),]"
    entries = text_of("bibliography.md").split("\n- ")[1:]
    for page in PAGES:
        for name, year in re.findall(cited, page.read_text(encoding="utf-8")):
            assert any(name in each and year in each for each in entries), (page.name, name)


def test_citation_file_has_this_version():
    assert f"\nversion: {nestcov.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_public_names_and_keys_are_documented():
    names = {*nestcov.__all__, *nestcov.theory.__all__} - {"__version__"}
    assert names <= set(re.findall(r"\w+", text_of("api.rst")))
    ours = [kind for kind in MODELS.values() if kind.__module__.startswith("nestcov")]
    keys = {key for table in (*KEYS.values(), *(k.model_fields for k in ours)) for key in table}
    assert keys <= set(re.findall(r"`(\w+)`", text_of("scenario.md")))
