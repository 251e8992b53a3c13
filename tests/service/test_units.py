"""The files in systemd/ and etc/."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from dataverse_ingest.config import load_settings

ROOT = Path(__file__).resolve().parents[2]
UNIT, TEMPLATE = ROOT / "systemd/dataverse-ingest.service", ROOT / "systemd/dataverse-ingest@.service"
EXAMPLE = ROOT / "etc/config.yml"


def directives(unit):
    return [tuple(line.split("=", 1)) for line in unit.read_text().splitlines() if re.match(r"\w+=", line)]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
@pytest.mark.parametrize("unit", [UNIT, TEMPLATE], ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit_and_finds_it_confined(unit):
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0 and "dataverse-ingest" not in verified.stderr, verified.stderr
    scored = subprocess.run(["systemd-analyze", "security", "--offline=true", unit], capture_output=True, text=True)
    if "--offline" in scored.stderr:
        pytest.skip("this systemd-analyze cannot score a unit file")
    assert float(re.search(r"Overall exposure level for \S+ (\d+\.\d)", scored.stdout)[1]) <= 2.0


def test_template_differs_only_in_its_paths():
    differing = {key for key, _ in set(directives(UNIT)) ^ set(directives(TEMPLATE))}
    assert differing == {"Description", "RequiresMountsFor", "ExecStart", "StateDirectory", "ReadWritePaths"}


def test_example_settings_fit_the_unit():
    settings, unit = load_settings(EXAMPLE), dict(directives(UNIT))
    area = settings.areas["imports"]
    assert settings.log == "text"
    assert settings.state_dir == Path("/var/lib", unit["StateDirectory"])
    assert area.inbox.parent == area.outbox.parent == Path(unit["ReadWritePaths"])  # One mount, so renaming works.
    assert [unit["LoadCredential"].partition(":")[0]] == list(settings.repositories)
    made = (ROOT / "systemd/dataverse-ingest.tmpfiles").read_text()
    assert re.findall(r"^d +(\S+) +2770", made, re.MULTILINE) == [str(area.inbox), str(area.outbox)]


def test_commented_lines_of_the_example_show_the_defaults(tmp_path):
    text = re.sub(r"^( *)# ( *[a-z_]+:)", r"\1\2", EXAMPLE.read_text(), flags=re.MULTILINE)
    (tmp_path / "config.yml").write_text(text)
    spelt_out, plain = load_settings(tmp_path / "config.yml"), load_settings(EXAMPLE)
    assert spelt_out.http and spelt_out.archives
    spelt_out.repositories["main"].token_file = spelt_out.repositories["main"].ca_file = None
    assert (spelt_out.repositories, spelt_out.areas) == (plain.repositories, plain.areas)
