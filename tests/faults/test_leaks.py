"""Nothing of a deposit stays in memory once it has left the inbox."""

import gc
import os
import threading

from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.sandbox import Fault
from dataverse_ingest.spool.locks import LOCK
from dataverse_ingest.spool.submission import Submission
from faults.harness import ADD, CREATE, count
from support.deposits import first_bag


def test_deposits_leave_nothing_behind_however_they_end(site, box, driver):
    def alive():
        gc.collect()
        return {id(each) for each in gc.get_objects() if type(each) in (Submission, Ingest, Deposit)}

    def open_files():
        return {path for each in os.scandir("/proc/self/fd") if str(site.inbox) in (path := os.path.realpath(each))}

    before, threads = alive(), set(threading.enumerate())
    withdrawn = site.drop(first_bag({"a.txt": "a"}))
    driver.until(lambda: count(box, *CREATE))
    withdrawn.rename(site.root / "withdrawn")
    box.inject(Fault("500", *ADD, times=4))
    driver.finish(site.drop(first_bag({"a.txt": "a"})), "failed")
    box.inject(Fault("drop", *ADD))
    driver.finish(site.drop(first_bag({"a.txt": "a"})))
    driver.finish(site.drop(first_bag({"a?.txt": "a"})), "rejected")
    for thread in set(threading.enumerate()) - threads:
        if thread.name == "files":  # It holds its arguments for a moment after it has handed over its result.
            thread.join(10)
    assert alive() <= before and open_files() == {str(site.inbox), str(site.inbox / LOCK)}
