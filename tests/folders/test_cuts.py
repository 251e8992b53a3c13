"""Cuts a plain folder and its mirror at each of their requests, as faults/test_every_request.py does with bags."""

import pytest

from faults.harness import published, states
from faults.story import FIRST, SENT, UNTIL
from faults.test_every_request import EXHAUSTIVE, KINDS, WAYS, Trial
from folders.plain import drop, ended, pid

SECOND = {"a.txt": b"b", "b.txt": b"a", "moved.txt": b"moved", **SENT}
RESTRICTED = {"path": "closed", "restrict": True}


class FolderTrial(Trial):
    def _ingest(self, first):
        self._earlier = set(self.box.datasets)
        doi = self._send(FIRST, [RESTRICTED, {"path": "far", "description": "Far"}], first)
        self._send(SECOND, [RESTRICTED, {"path": "new.*", "embargo": UNTIL}], first, updates=doi)
        self.box.clear_faults()

        [dataset] = (self.box.datasets[each] for each in set(self.box.datasets) - self._earlier)
        assert (dataset.pid, states(dataset)) == (doi, published(FIRST, SECOND))
        old, new = (version.paths for version in dataset.versions)
        assert (new["moved.txt"].file.id, new["moved.txt"].description) == (old["far/moved.txt"].file.id, "Far")
        assert new["new.txt"].file.embargo["dateAvailable"] == UNTIL

    def _send(self, payload, described, first, **more):
        name = f"Tides {len(self._earlier)} {len(more)}"
        files = {path: content.decode() for path, content in payload.items()} | {"files.yml": described}
        folder = drop(self.site, name, files, title=name, **more)
        first()
        self.driver.until(lambda: not folder.exists())
        self.driver.stop()
        return pid(ended(self.site, name))


@pytest.mark.parametrize("kind", KINDS if EXHAUSTIVE else ["drop"])
@pytest.mark.parametrize("way", WAYS if EXHAUSTIVE else WAYS[:1])
def test_folder_that_is_cut_at_every_request(site, box, driver, way, kind):
    trial = FolderTrial(way, site, box, driver)
    assert len(trial.writes) >= 10
    trial.cut(kind, trial.writes + trial.reads * EXHAUSTIVE)
