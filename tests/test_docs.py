"""Runs the manual's examples, a page at a time, beside a finished run called sessions/demo."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import bench

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
WITH_EXAMPLES = [page for page in PAGES if re.search(r"^```(sh|python)$", page.read_text("utf-8"), re.MULTILINE)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    session = bench.run("characterize", out=tmp_path_factory.mktemp("docs") / "demo")
    bench.analyse_session(session)
    return session.folder


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, demo, capbench, tmp_path):
    shutil.copytree(demo, tmp_path / "sessions" / "demo")
    names, examples = {}, 0
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", text)):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            examples += 1
        elif language == "sh":
            for line in re.findall(r"^capbench (.*)", text, re.MULTILINE):
                ran = capbench(*shlex.split(line, comments=True))
                assert ran.status == 0, f"capbench {line}\n{ran.out}{ran.err}"
                examples += 1
    assert examples


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "firmware").glob("*.md"))], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor and target.exists() else []
        )
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{path}#{anchor}")
    assert not broken
