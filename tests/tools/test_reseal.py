import bagit
import yaml

from support.deposits import bag, first_bag, metadata


def test_edited_bag_is_rejected_until_it_is_resealed(site, server):
    deposit = site.drop(first_bag({"a.txt": "a"}, files=[]), bag({"b.txt": "b"}))
    (deposit / "0/dataset.yml").write_text(yaml.safe_dump(metadata("Mended")))
    (deposit / "0/files.yml").unlink()
    (deposit / "1/files.yml").write_text("- {path: b.txt, description: New}")
    assert "reseal" in site.cli("check", deposit).stdout
    assert site.cli("reseal", deposit).exit_code == 0
    bagit.Bag(str(deposit / "0")).validate()
    assert "files.yml" in (deposit / "1/tagmanifest-sha1.txt").read_text()
    assert server.fields(site.finish(deposit).pid)["title"] == "Mended"


def test_changed_payload_is_not_blessed(site):
    root = site.drop(first_bag({"a.txt": "a"})) / "bag"
    manifest = (root / "manifest-sha1.txt").read_bytes()
    (root / "data/a.txt").write_text("b")
    result = site.cli("reseal", root)
    assert result.exit_code == 1 and "data/a.txt: its checksum differs" in result.stdout
    assert (root / "manifest-sha1.txt").read_bytes() == manifest


def test_link_and_plain_folder_are_refused(site):
    root = site.drop(first_bag()) / "bag"
    before = (root / "tagmanifest-sha1.txt").read_bytes()
    (root / "notes.txt").symlink_to(site.root / "token")
    assert "notes.txt: is a symbolic link" in site.cli("reseal", root).stderr
    assert (root / "tagmanifest-sha1.txt").read_bytes() == before
    assert "is no bag" in site.cli("reseal", root / "data").stderr
