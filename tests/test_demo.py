import re
import subprocess
import sys


def test_demo_tells_the_whole_story_and_ends_by_itself():
    ended = subprocess.run([sys.executable, "-m", "dataverse_ingest", "demo"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    opening = r"NOT READY.*did you mean 'title'.* READY.*crew.csv  \(restricted\).*https://doi.org/10\."
    assert re.search(opening, ended.stdout.partition("The example bags arrive")[0], re.DOTALL)
    assert len(re.findall(r"^outbox/\S+/processed/", ended.stdout, re.MULTILINE)) == 4
    assert "unknown field 'subtitel'; did you mean 'subtitle'?" in ended.stdout
    assert len(re.findall(r"^row \d: '.+': doi:", ended.stdout, re.MULTILINE)) == 3
    mail = r"Subject: .*Needs mending.*previewurl\.xhtml\?token=.*Published: Data for an article.*Cite it as: "
    assert re.search(mail, ended.stdout, re.DOTALL)
    restored, original = re.search(r"In both versions (doi:\S+) has the .* of (doi:\S+)\.", ended.stdout).groups()
    assert restored != original
