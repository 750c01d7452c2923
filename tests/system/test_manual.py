"""Every `sh` and `python` block of the manual runs, in order, on the demo's synthetic files."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import SURGEFUSE, clean_environment
from tests.support.requirements import ROOT

EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in sorted((ROOT / "docs").glob("*.md")) if EXAMPLE.search(page.read_text())]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "inputs"
    subprocess.run([SURGEFUSE, "demo", "--inputs-only", "--out", folder], check=True, env=clean_environment())
    return folder


def scripts(page):
    """Neighbouring blocks of one language make one script, so that a later block may use an earlier one's names."""
    joined = []
    for language, code in EXAMPLE.findall(page.read_text()):
        if joined and joined[-1][0] == language:
            joined[-1][1] += code
        else:
            joined.append([language, code])
    return joined


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, inputs, tmp_path):
    folder = shutil.copytree(inputs, tmp_path / "work")
    environment = clean_environment(data=folder / "data")
    environment["PATH"] = os.pathsep.join([str(Path(SURGEFUSE).parent), environment["PATH"]])
    for language, code in scripts(page):
        command = ["bash", "-euo", "pipefail", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stdout[-1000:]}\n{done.stderr[-2000:]}"


def test_links_lead_somewhere():
    broken = [
        f"{page.relative_to(ROOT)}: {target}"
        for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
        if not (page.parent / target).exists()
    ]
    assert broken == []
