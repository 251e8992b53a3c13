"""Times the check and the plan of a DANS bag as its files.xml grows, for a new dataset and for an update.

    python benchmarks/dans_files.py [--schemas DIR] [COUNT...]

Each file has a description, every other one is restricted, and one in ten has a name that must be changed. The update
moves, replaces and renews a quarter of the files each. No server takes part.
"""

import argparse
import hashlib
import tempfile
import time
import uuid
from pathlib import Path

from dataverse_ingest.assessment.reading import spec_offline
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.config.dans import DansSettings
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.deposit import read_deposit
from dataverse_ingest.deposit.writing import write_bag
from dataverse_ingest.plan.file_table import FileRules
from dataverse_ingest.plan.steps import forecast
from dataverse_ingest.plan.wanted import Rules, wanted

DATASET = """<DDM xmlns="http://schemas.dans.knaw.nl/dataset/ddm-v2/" xmlns:dct="http://purl.org/dc/terms/"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<profile><dct:title>Many files</dct:title><dct:description>Readings.</dct:description>
<dct:creator>Example, Ada</dct:creator><created>2020</created><available>2999</available><audience>D15000</audience>
<accessRights>OPEN_ACCESS</accessRights><personalData present="No"/></profile>
<dcmiMetadata><dct:license xsi:type="dct:URI">http://creativecommons.org/publicdomain/zero/1.0</dct:license>
<dct:rightsHolder>Example University</dct:rightsHolder></dcmiMetadata></DDM>"""
FILES = '<files xmlns="http://easy.dans.knaw.nl/schemas/bag/metadata/files/" xmlns:dct="http://purl.org/dc/terms/">'


def write_deposit(parent, count, update):
    bag, checksums, entries = parent / str(uuid.uuid4()) / "bag", {}, []
    for number in range(count):
        renamed, changed = update and number % 4 in (1, 3), update and number % 4 in (2, 3)
        path = f"{number % 100}/{'new' if renamed else 'old'}{'_' if number % 10 else '#'}{number}.txt"
        content = f"{number} {changed}".encode()
        (bag / "data" / path).parent.mkdir(parents=True, exist_ok=True)
        (bag / "data" / path).write_bytes(content)
        checksums[path] = hashlib.sha256(content).hexdigest()
        rights = f"<accessibleToRights>{'KNOWN' if number % 2 else 'ANONYMOUS'}</accessibleToRights>"
        entries.append(f'<file filepath="data/{path}"><dct:description>No. {number}</dct:description>{rights}</file>')
    (bag / "metadata").mkdir()
    (bag / "metadata/dataset.xml").write_text(DATASET)
    (bag / "metadata/files.xml").write_text("\n".join([FILES, *entries, "</files>"]))
    (bag.parent / "deposit.properties").touch()
    write_bag(bag, checksums)
    return bag.parent


def check_and_plan(folder, area, before):
    began = time.process_time()
    deposit = read_deposit(Folder(folder), algorithms=["md5"])
    [instructions] = spec_offline(deposit, area).versions
    plan = wanted(before, instructions, Rules(FileRules()), deposit.report)
    deposit.report.raise_problems()
    assert list(forecast(plan, before, []))
    return time.process_time() - began, plan


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("counts", nargs="*", type=int, default=[5000, 10_000, 20_000, 40_000])
    parser.add_argument("--schemas", type=Path, help="DANS's schemas, as in the setting dans.schemas")
    arguments = parser.parse_args()
    area = Area(Path(), Path(), "", "", dans=DansSettings(schemas=arguments.schemas))
    print("Seconds of processor time, the best of three\n  files     new  update  update, per 1,000")
    for count in arguments.counts:
        with tempfile.TemporaryDirectory() as folder:
            first, second = (write_deposit(Path(folder), count, update) for update in (False, True))
            before = check_and_plan(first, area, Version())[1].outcome("md5", released=True)
            new = min(check_and_plan(first, area, Version())[0] for _ in range(3))
            update = min(check_and_plan(second, area, before)[0] for _ in range(3))
            print(f"{count:7,} {new:7.2f} {update:7.2f} {update / count * 1000:7.3f}")


if __name__ == "__main__":
    main()
