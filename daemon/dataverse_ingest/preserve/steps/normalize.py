"""Makes preservation copies by the operator's rules. The original is always kept."""

import posixpath
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from dataverse_ingest.bagging.layout import safe_name
from dataverse_ingest.config import Settings
from dataverse_ingest.config.archives import FormatRule
from dataverse_ingest.preserve.records import Item, Package, PremisEvent, new_uuid
from dataverse_ingest.preserve.steps.tools import run_tool


def normalize(package: Package, settings: Settings, scratch: Path) -> list[Item]:
    """Returns the copies. A command that fails is recorded as such, and the package goes on without its copy."""
    rules = {puid: rule for rule in settings.preservation.normalize for puid in rule.formats}
    originals = [item for item in package.items if item.use == "original" and item.format.puid in rules]
    copies = []
    for item in originals:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            copies.append(_normalize(package, settings, item, rules[item.format.puid], Path(folder)))
    return [copy for copy in copies if copy]


def _normalize(package: Package, settings: Settings, original: Item, rule: FormatRule, folder: Path) -> Item | None:
    # The program gets a copy under a plain name: it cannot harm the original, or take a name such as a[0] for an order.
    stem, extension = posixpath.splitext(posixpath.basename(original.path))
    source = folder / f"input{extension if re.fullmatch(r'[.][A-Za-z0-9]{1,16}', extension) else ''}"
    result = folder / f"output.{rule.extension}"
    shutil.copyfile(package.objects / original.path, source)
    command = [word.replace("{input}", source.name).replace("{output}", result.name) for word in rule.command]
    ran = run_tool(command, settings, folder, rule.timeout)
    detail = f'program="{posixpath.basename(rule.command[0])}"; command="{shlex.join(rule.command)}"'
    if ran.status != 0 or result.is_symlink() or not result.is_file() or not result.stat().st_size:
        causes = {None: f"took more than {rule.timeout:g} s", 0: "wrote no output"}
        ending = causes.get(ran.status, f"ended with status {ran.status}")
        cause = f"the command {ending}: {ran.last_words}".rstrip(": ")
        original.events.append(PremisEvent("normalization", detail, "Fail", cause))
        package.warn(original.path, f"has no preservation copy: {cause}")
        return None
    uuid = new_uuid()
    path = package.layout.claim(posixpath.dirname(original.path), safe_name(f"{stem}.{rule.extension}", f"-{uuid}"))
    result.rename(package.objects / path)
    copy = package.add(path, "preservation", PremisEvent("creation", detail))
    copy.uuid = uuid
    original.derive(copy, PremisEvent("normalization", detail, "Pass", f"objects/{path}"))
    return copy
