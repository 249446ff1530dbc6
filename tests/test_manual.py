import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!http)(.*?)\)", page.read_text("utf-8"))
    ]
    broken = []
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((page.name, link))
    assert len(links) > 100
    assert not broken


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")]
    assert [page for page in pages if f"]({page})" not in index] == ["README.md"]


@pytest.mark.slow
def test_the_tutorial_gives_what_it_says(openms_file, tmp_path):
    openms_file("BSA1.mzML")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-ec", "".join(blocks)], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    best = pandas.read_csv(tmp_path / "results/proteins.tsv", sep="\t").iloc[0]
    intensity = best.filter(like="intensity_")
    assert (best.proteins, best.peptides >= 20) == ("P02769|ALBU_BOVIN", True)
    assert intensity.max() < 1.1 * intensity.min()
    assert (
        json.loads((tmp_path / "BSA1.json").read_text())["results"][0]["identifications"]["matched_share"]
        > 0.95
    )
    assert (tmp_path / "results/peptides.html").is_file()
