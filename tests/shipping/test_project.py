"""The files that describe the project agree with each other and with the code."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

import kazr_core
from docs.make_reference import REFERENCE_PAGE, filled_in
from kazr_core import Settings
from kazr_core.io.formats.layout import Layout
from kazr_core.simulate.scene_file import as_scene
from tests.command import kazr
from tests.helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PAGES = [ROOT / "README.md", ROOT / "data_samples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    """Fenced examples. Those fenced as `text` need what a test cannot have, such as a cluster."""
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    found = {page.name: pattern.findall(page.read_text("utf-8")) for page in PAGES}
    return [pytest.param(examples, id=name) for name, examples in found.items() if examples]


def test_environment_yml_is_in_step_with_pyproject():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = [f"python{PROJECT['requires-python']}", *map(str.lower, PROJECT["dependencies"])]
    wanted = [package for package in wanted if ";" not in package]  # limits of pip's wheels
    wanted = [re.sub("^isal", "python-isal", package) for package in wanted]  # conda-forge's name
    from_pip = [package for package in wanted if package.startswith(("filelock", "panel"))]
    from_conda = [package for package in wanted if package not in from_pip]
    assert listed == [*from_conda, "pip", {"pip": [*from_pip, "--editable ."]}]


def test_the_citation_has_this_version_and_credits_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == PROJECT["version"]
    assert citation["references"][0]["doi"] == "10.5194/amt-11-4963-2018"


def test_the_reference_tables_are_those_of_the_code():
    page = REFERENCE_PAGE.read_text("utf-8")
    assert page == filled_in(page), "run `make reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "data_samples", tmp_path / "data_samples")
    teaching = (ROOT / "docs/teaching.md").read_text("utf-8")
    for scene, name in re.findall(r"^```toml\n(# (\w+\.toml)\n.*?)^```", teaching, re.M | re.S):
        (tmp_path / name).write_text(scene, "utf-8")
    return tmp_path


@pytest.mark.parametrize("examples", blocks("python"))
def test_python_examples_run(examples, checkout):
    subprocess.run([sys.executable, "-c", "\n".join(examples)], cwd=checkout, check=True)


@pytest.mark.parametrize("examples", blocks("sh"))
def test_command_examples_run(examples, checkout):
    for line in "".join(examples).splitlines():
        command, *arguments = shlex.split(line)
        result = kazr(*arguments, cwd=checkout)
        assert command == "kazr" and result.returncode == 0, result.stderr


@pytest.mark.parametrize("examples", blocks("toml"))
def test_toml_examples_are_valid(examples):
    for example in examples:
        values = tomllib.loads(example)
        if "layers" in values:
            assert len(as_scene(values).layers) == len(values["layers"])
            continue
        made = Layout(**values) if "spectra" in values else Settings.from_toml(example)
        assert all(getattr(made, name) == value for name, value in values.items())


@pytest.mark.parametrize(
    "name",
    [
        "open_spectra",
        "process",
        "processed_spectra",
        "explain",
        "advise",
        "Settings",
        "simulate_scene",
        "score",
    ],
)
def test_help_has_an_example_that_runs(name, checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    (test,) = doctest.DocTestFinder(recurse=False).find(
        getattr(kazr_core, name), name, globs=vars(kazr_core).copy()
    )
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
