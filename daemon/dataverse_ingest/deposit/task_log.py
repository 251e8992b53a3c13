"""_tasks.yml: how far DANS's Java service has come with a bag."""

from dataverse_ingest.common.yamlfile import Node


class TaskLog:
    """The service writes this file itself, so keys that we have no use for are passed over."""

    def __init__(self, root: Node | None = None) -> None:
        log = _child(root, "taskLog")
        self.pid = _child(_child(log, "init"), "targetPid")
        self.finished = _flag(_child(_child(log, "updateState"), "completed"))
        # A log that names no dataset cannot have uploaded anything.
        self._file_steps = _child(log, "editFiles") if self.pid else None

    def completed(self, step: str) -> bool:
        return _flag(_child(_child(self._file_steps, step), "completed"))

    def has_done(self, step: str, position: int) -> bool:
        """Whether it got past this entry of the step's list."""
        count = _child(_child(self._file_steps, step), "numberCompleted")
        done = count.text().strip()[:9] if count else ""
        return self.completed(step) or (done.isdecimal() and position < int(done))


def _child(node: Node | None, key: str) -> Node | None:
    found = node.mapping().get(key) if node else None
    return found if found and found.value else None


def _flag(node: Node | None) -> bool:
    return bool(node and node.flag())
