"""An area's `checks`: the level of each check of the curator's checklist. docs/curation.md describes every key."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal, Self, cast, get_args

from dataverse_ingest.common.text import bare
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config.build import DERIVED, Seconds, build_section

Level = Literal["off", "advise", "approval", "reject"]

PLUGINS = "dataverse_ingest.checks"  # The group of entry points. An entry point's name is the code of its check.
GROUPS = {
    "documentation": (
        *("readme-missing", "readme-stub", "readme-gaps", "readme-unknown-file", "readme-columns", "no-data"),
    ),
    "files": (
        *("empty-file", "duplicate-file", "no-extension", "wrong-extension", "does-not-open", "password-protected"),
        *("awkward-name", "closed-format", "absolute-path"),
    ),
    "tables": ("not-utf8", "table-headers", "ragged-rows", "mixed-types", "formulas", "hidden-sheets", "comments"),
    "metadata": (
        *("placeholder", "title-style", "thin-description", "joined-keywords", "repeated-author", "no-orcid"),
        *("no-publication", "no-funder", "no-terms-of-access", "restricted-open-licence", "licence-not-listed"),
    ),
}
CODES = (*(code for codes in GROUPS.values() for code in codes), "personal-data", "secrets", "not-read", "virus")
_RECOMMENDED: dict[str, Level] = {
    **dict.fromkeys(("secrets", "readme-gaps", "placeholder"), "reject"),
    **dict.fromkeys(("personal-data", "readme-missing", "readme-stub", "no-data"), "approval"),
    **dict.fromkeys(("does-not-open", "password-protected", "no-terms-of-access", "licence-not-listed"), "approval"),
}
_CLOSED_FORMATS = "xls xlsb doc ppt sav zsav por dta sas7bdat mdb accdb mat jmp mtw opj opju pzf pzfx numbers pages rar"


@dataclass
class Checks:
    profile: Literal["advise", "recommended", "off"] = "advise"
    answerable: list[str] | None = None
    licences: list[str] = field(default_factory=list)
    closed_formats: list[str] = field(default_factory=_CLOSED_FORMATS.split)
    clamd: str | None = None
    file_timeout: Seconds = 60
    memory_mib: int = 1024
    sample_mib: int = 32
    levels: dict[str, Level] = field(default_factory=dict, metadata=DERIVED)  # Those that the site has set, by code.
    plugins: list[str] = field(default_factory=list, metadata=DERIVED)  # The codes of those that the area names.

    def __post_init__(self) -> None:
        self.closed_formats = [each.lower().lstrip("*.") for each in self.closed_formats]
        if not self.file_timeout or self.memory_mib < 256:
            raise ValueError("file_timeout must be more than 0s, and memory_mib 256 or more")
        if self.clamd is not None and not re.fullmatch(r"/.+|[\w.-]+:\d{1,5}", self.clamd):
            raise ValueError("clamd must be a socket's absolute path, or look like 127.0.0.1:3310")

    def level(self, code: str) -> Level:
        if code in self.levels:
            return self.levels[code]
        if code == "virus":
            return "reject" if self.clamd else "off"
        if self.profile == "recommended":
            return _RECOMMENDED.get(code, "advise")
        return self.profile

    @property
    def all_off(self) -> bool:
        return not self.any_on((*CODES, *self.plugins))

    def without_scanner(self) -> Self:
        """For a depositor who cannot reach the site's services. The daemon still scans."""
        return replace(self, levels=self.levels | {"virus": "off"})

    def any_on(self, codes: Iterable[str]) -> bool:
        return any(self.level(code) != "off" for code in codes)

    def may_answer(self, code: str) -> bool:
        """Without a list, an answer lifts only advice, and what the recommended profile asks of the documentation."""
        if self.answerable is not None:
            return code in self.answerable
        return self.level(code) in ("off", "advise") or (code in GROUPS["documentation"] and code not in self.levels)

    @classmethod
    def from_node(cls, node: Node, base: Path) -> Self | None:
        """Beside its own keys, the section has one for any check, group of checks or installed plug-in."""
        if isinstance(node.value, str):
            node = Node({"profile": node}, node.place, node.report)
        problems = len(node.report.problems)
        own = [each.name for each in fields(cls) if not each.metadata.get("derived")]
        known = [*own, *GROUPS, *CODES]
        plugins = _installed_plugins() if set(map(bare, node.mapping())) - set(map(bare, known)) else []
        entries = node.keys(*known, *plugins, noun="check or setting")
        for typed, item in node.mapping().items():
            if item.value is None:  # Taken as absent, a level that was forgotten would let files through.
                item.problem("value-missing", f"'{typed}' has no value; give it one, or remove the line")
        levels = {key: cast(Level, item.choice(get_args(Level))) for key, item in entries.items() if key not in own}
        section = Node({key: entries[key] for key in own if key in entries}, node.place, node.report)
        checks: Self | None = build_section(cls, section, base)
        if not checks:
            return None
        checks.plugins = [code for code in levels if code not in known]
        checks.levels = {code: levels[group] for group in GROUPS if group in levels for code in GROUPS[group]}
        checks.levels |= {code: level for code, level in levels.items() if code not in GROUPS}
        if "answerable" in entries:
            choices = [*GROUPS, *(code for code in CODES if code != "virus"), *checks.plugins]
            named = [each.choice(choices) or "" for each in entries["answerable"].items()]
            checks.answerable = [code for name in named for code in GROUPS.get(name, [name])]
        for code, key in (("virus", "clamd"), ("licence-not-listed", "licences")):
            if levels.get(code, "off") != "off" and not getattr(checks, key):
                entries[code].problem("setting-invalid", f"'{code}' cannot be checked without '{key}'; add that")
        return checks if len(node.report.problems) == problems else None


def _installed_plugins() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=PLUGINS).names)
