import bagit
import pytest

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.writing import write_bag, write_file


@pytest.mark.parametrize(("version", "listed"), [("1.0", "data/é/5%25%0A.txt"), ("0.97", "data/é/5%%0A.txt")])
def test_written_bag_is_valid_and_escapes_as_its_version_asks(tmp_path, version, listed):
    checksum = write_file(tmp_path / "data/é/5%\n.txt", [b"a", b"b"])
    write_file(tmp_path / "dataset.yml", [b"fields: {}"])
    write_bag(tmp_path, {"é/5%\n.txt": checksum}, [("Note", "two\nlines")], version)

    listing = Folder(tmp_path).listing()
    bag = Bag(Folder(tmp_path), "", listing.files, listing.report)
    bag.verify()
    assert listing.report.problems == listing.report.warnings == []
    assert (tmp_path / "manifest-sha256.txt").read_text() == f"{checksum}  {listed}\n"
    assert [bag.tags(name)[0].value for name in ("Note", "Payload-Oxum")] == ["two\\nlines", "2.1"]
    assert "  dataset.yml\n" in (tmp_path / "tagmanifest-sha256.txt").read_text()
    assert version == "1.0" or bagit.Bag(str(tmp_path)).validate()
