"""edit-files.yml. Its steps have a fixed order: delete, replace, add, move, describe, embargo."""

from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.explicit import read_lists
from dataverse_ingest.deposit.model import AddEmbargo, Delete, Describe, FileEdit, Move, Moves, Send
from dataverse_ingest.deposit.paths import find_payload, read_file_metadata, read_path
from dataverse_ingest.deposit.task_log import TaskLog

_ADD_KEYS = [
    f"add{access}{way}"
    for way in ("Files", "FilesSeparately", "Individually", "FilesIndividually")
    for access in ("Unrestricted", "Restricted")
]
_OTHER_KEYS = ("deleteFiles", "replaceFiles", "moveFiles", "updateFileMetas", "addEmbargoes", "autoRenameFiles")


def read_file_edits(bag: Bag, node: Node, log: TaskLog) -> list[FileEdit]:
    return _Reader(bag, node, log).edits()


class _Reader:
    def __init__(self, bag: Bag, node: Node, log: TaskLog) -> None:
        self.bag, self.file, self.log = bag, node.file, log
        self.lists = read_lists(node, *_OTHER_KEYS, *_ADD_KEYS)
        self.lost: set[str] = set()  # Dataset paths whose payload is not there: what else names them is passed over.
        self.renames: dict[str, str] = {}
        for move in _moves(self.lists["autoRenameFiles"]):
            if self.renames.setdefault(move.source, move.target) != move.target:
                message = f"{quoted(move.source)} is given two new names; keep one"
                bag.report.problem("entry-repeated", move.place, message)

    def edits(self) -> list[FileEdit]:
        sends = self._sends()
        moves = []
        for source, target, place in _moves(self.lists["moveFiles"]):
            if self._renamed(source) in self.lost:
                self.lost.add(self._renamed(target))
            else:
                moves.append(Move(self._renamed(source), self._renamed(target), place))
        if self.log.completed("moveFiles"):
            ends, moves = _ends_of(moves), []
            sends = [send._replace(path=ends.get(send.path, send.path)) for send in sends]
        return [*self._deletions(), *sends, Moves(moves), *self._descriptions(), *self._embargoes()]

    def _renamed(self, path: str) -> str:
        return self.renames.get(path, path)

    def _deletions(self) -> list[Delete]:
        items = [] if self.log.completed("deleteFiles") else self.lists["deleteFiles"]
        places = {self._renamed(path): item.place for item in items if (path := read_path(item))}
        return [Delete(path, place) for path, place in places.items()]

    def _sends(self) -> list[Send]:
        sends: dict[str, Send] = {}  # By payload path.
        unpacked = set()
        for key in ("replaceFiles", *_ADD_KEYS):
            for position, item in enumerate(self.lists[key]):
                path = read_path(item)
                if not (payload := find_payload(self.bag, path, item)):
                    self.lost.add(self._renamed(path))
                    continue
                send = Send(self._renamed(path), payload, item.place, "replace")
                send = send if key == "replaceFiles" else _addition(send, key)
                sends[path] = self._listed_again(path, sends[path], send) if path in sends else send
                # What became of an archive cannot be told from the dataset, so here the log is believed.
                if send.unpack and self.log.has_done(key.replace("FilesInd", "Ind"), position):
                    unpacked.add(path)
        if unsent := [path for path in self.bag.payload if path not in sends]:
            message = f"does not list {counted(len(unsent), 'payload file')}, not sent: {', '.join(unsent[:1000])}"
            self.bag.report.warn("file-left-out", self.file, message)
        return [send for path, send in sends.items() if path not in unpacked]

    def _listed_again(self, path: str, first: Send, again: Send) -> Send:
        if first.mode == "replace" and again.mode == "add":  # Replacing wins, but never opens what should be closed.
            return first._replace(restricted=again.restricted or first.restricted)
        message = f"{quoted(path)} is listed twice (also on line {first.place.line}); keep one"
        self.bag.report.problem("entry-repeated", again.place, message)
        return first

    def _descriptions(self) -> list[Describe]:
        entries = filter(None, map(read_file_metadata, self.lists["updateFileMetas"]))
        renamed = (entry._replace(path=self._renamed(entry.path)) for entry in entries)
        return [entry for entry in renamed if entry.path not in self.lost]

    def _embargoes(self) -> list[AddEmbargo]:
        embargoes = []
        for item in self.lists["addEmbargoes"]:
            keys = item.keys("reason", required=["filePaths", "dateAvailable"])
            if "filePaths" in keys and "dateAvailable" in keys and (until := keys["dateAvailable"].date()):
                named = [(self._renamed(read_path(each)), each.place) for each in keys["filePaths"].items()]
                paths = [(path, place) for path, place in named if path and path not in self.lost]
                reason = keys["reason"].text().strip() if "reason" in keys else ""
                embargoes.append(AddEmbargo(paths, until, reason, keys["dateAvailable"].place))
        return embargoes


def _addition(send: Send, key: str) -> Send:
    send = send._replace(mode="add", restricted="Restricted" in key)
    if key.endswith("Individually"):
        return send._replace(group=f"alone:{send.path}", unpack=True)
    return send._replace(group="separately" if key.endswith("Separately") else "")


def _moves(items: list[Node]) -> list[Move]:
    pairs = [(item.keys(required=["from", "to"]), item.place) for item in items]
    moves = [Move(read_path(keys["from"]), read_path(keys["to"]), place) for keys, place in pairs if len(keys) == 2]
    return [move for move in moves if move.source and move.target]


def _ends_of(moves: list[Move]) -> dict[str, str]:
    """Where each file is after all of the moves. The Java service can only make them in order."""
    origin_of: dict[str, str] = {}
    for move in moves:
        origin_of[move.target] = origin_of.pop(move.source, move.source)
    return {origin: end for end, origin in origin_of.items()}
