"""The README's commands work as typed, and the links of the manual lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
README = (ROOT / "README.md").read_text()
PAGES = sorted((ROOT / "docs").glob("*.md"))


def test_commands_take_a_folder_to_a_doi(box, tmp_path):
    def shell(script, folder):
        environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        done = subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    prepare, publish = re.findall(r"```sh\n(.*?)```", README.partition("## From a folder")[2], re.DOTALL)
    prepare = prepare.replace("http://127.0.0.1:8080", box.url).replace("folders: true", "folders: true, settle: 0s")
    assert "0 problems, 0 warnings" in shell(prepare, tmp_path)

    template = tmp_path / "trial/inbox/tides/dataset.yml"
    values = iter(["CC0 1.0", "Tides", "Example, Ada", "ada@example.org", "Water levels.", "Other"])
    template.write_text(re.sub(r"(?m)^([^#\n]*)<fill in>", lambda found: found[1] + next(values), template.read_text()))
    printed = shell(publish, tmp_path / "trial")
    [dataset] = box.datasets.values()
    assert list(dataset.latest.paths) == ["levels.txt"]
    assert re.search(r"(?s)READY: tides.*PUBLISHED: tides.*https://doi\.org/10\.", printed)
    assert "NOT READY" not in printed


def test_every_page_is_linked():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in README] == []


def test_links_lead_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    broken = []
    for page in [ROOT / "README.md", *PAGES]:
        for file, anchor in re.findall(r"\]\(([^():#]*)#?([^():]*)\)", page.read_text()):
            target = page.parent / (file or page.name)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []
