"""A site's own checks. They run in the child process. docs/curation.md shows how to write one."""

import socket
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import pluggy

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.config.checks import PLUGINS
from dataverse_ingest.curation.inspection import Inspection, Observation
from dataverse_ingest.curation.messages import PluginRequest, Reply, receive, send

hookimpl = pluggy.HookimplMarker("dataverse_ingest")
hookspec = pluggy.HookspecMarker("dataverse_ingest")

_MOST_FINDINGS = 10_000


@dataclass
class PluginFile:
    path: str
    size: int
    checksum: str
    restricted: bool
    embargoed: bool
    readable: bool  # False for a file that stays as an earlier version had it.
    _number: int = field(repr=False)
    _parent: socket.socket = field(repr=False)

    def open(self) -> BinaryIO:
        if not self.readable:
            raise FileNotFoundError(self.path)
        send(self._parent, Reply(wants=self._number))
        if not (answer := receive(self._parent)):
            raise SystemExit
        return open(answer[1][0], "rb")


@dataclass
class PluginDataset:
    fields: dict[str, list[Any]]  # By Dataverse's names. A value is a text, or a dictionary of texts.
    licence: str | None
    terms: dict[str, str]
    files: list[PluginFile]


class _Hooks:
    @hookspec
    def check_dataset(self, dataset: PluginDataset) -> Iterable[Finding | str] | None:
        """What is wrong with the dataset. Each message gives a cause, a semicolon and a remedy."""


def run_plugin(request: PluginRequest, parent: socket.socket) -> Reply:
    manager = pluggy.PluginManager("dataverse_ingest")
    manager.add_hookspecs(_Hooks)
    manager.load_setuptools_entrypoints(PLUGINS, name=request.code)
    manager.check_pending()
    if not manager.hook.check_dataset.get_hookimpls():
        return Reply(error="it has no check_dataset with @hookimpl")
    if request.fields is None:
        return Reply(Inspection())
    files = [PluginFile(*each, number, parent) for number, each in enumerate(request.files)]
    dataset = PluginDataset(request.fields, request.licence, request.terms, files)
    observations = []
    for results in manager.hook.check_dataset(dataset=dataset):
        for each in [results] if isinstance(results, str | Finding) else results:
            finding = Finding(each) if isinstance(each, str) else each
            cause, _, remedy = finding.message[:2000].partition("; ")
            remedy = remedy or "ask the archive what to do"
            observations.append(Observation(request.code, cause, remedy, finding.file, line=finding.line))
    return Reply(Inspection(observations[:_MOST_FINDINGS]))
