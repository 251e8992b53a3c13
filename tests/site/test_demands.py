"""What a site demands is asked, not found out by failing."""

import asyncio
import json

import pytest

from dataverse_ingest.dataverse.client import Dataverse
from support.deposits import bag, first_bag, metadata
from support.findings import finding

LANGUAGES = {"en": "English", "fr": "Français"}
FILES = {"a.txt": "a"}


def language(server, result):
    return server.data("GET", "/", result.pid).get("metadataLanguage")


def test_language_comes_from_the_deposit_the_collection_or_the_area(site, server, box):
    box.metadata_languages = LANGUAGES
    for stated in (None, "de"):
        result = site.ingest(first_bag(dataset=metadata(metadataLanguage=stated)), expect="rejected")
        assert finding("metadata-language", "one of: en (English), fr (Français)") in result.problems
    site.area["metadata_language"] = "en"
    assert language(server, site.ingest(first_bag(dataset=metadata(metadataLanguage="fr")))) == "fr"
    assert language(server, site.ingest(first_bag())) == "en"
    box.collection("stock").metadata_language = "fr"
    assert language(server, site.ingest(first_bag())) == "fr"


def test_language_is_left_out_where_there_are_none(site):
    assert (
        finding("metadata-language", "no metadata languages")
        in site.ingest(first_bag(dataset=metadata(metadataLanguage="en"))).warned
    )


def test_older_server_gets_a_language_only_if_it_demands_one(site, server, box):
    box.version, french = "6.8", metadata(metadataLanguage="fr")
    site.ingest(first_bag(dataset=french))
    box.metadata_languages = LANGUAGES
    assert language(server, site.ingest(first_bag(dataset=french))) == "fr"
    assert finding("metadata-language", "set metadataLanguage") in site.ingest(first_bag(), expect="rejected").problems


def test_type_brings_its_fields_also_to_an_update(site, server, box):
    box.add_dataset_type("map", blocks=["geospatial"], allowed_in=["stock"])
    pid = site.ingest(first_bag(dataset=metadata(fields={"geographicUnit": "Polder"}, datasetType="map"))).pid
    site.ingest(bag(updates=pid, dataset=metadata(fields={"geographicUnit": "Dike"})))
    assert server.fields(pid)["geographicUnit"] == ["Dike"]
    result = site.ingest(bag(updates=pid, dataset=metadata(datasetType="dataset")), expect="rejected")
    assert finding("dataset-type", "cannot change") in result.problems


def test_type_and_its_licence_must_be_allowed(site, server, box):
    box.add_dataset_type("map", licences=["CC BY 4.0"], allowed_in=["stock"])
    box.add_dataset_type("software")
    deposits = [site.drop(first_bag(dataset=metadata(datasetType=kind))) for kind in ("software", "map")]
    site.run()
    software, chart = (site.result(each).expect("rejected").description for each in deposits)
    assert "one of: dataset, map" in software and "one of: CC BY 4.0" in chart
    assert server.datasets() == []


def test_deposit_over_the_quota_sends_nothing_and_leaves_room_for_the_next(site, box, sent):
    box.set_quota("stock", 1000)
    result = site.ingest(first_bag({"a.txt": "a" * 600}), bag({"b.txt": "b" * 600}), expect="failed")
    assert finding("no-room", "1,000 bytes", "1,200") in result.problems
    site.finish(site.put_back(result), "failed")
    assert not sent("add")
    site.ingest(first_bag({f"{n}.txt": "x" * 100 for n in range(5)}))
    assert len(sent("add")) == 1


@pytest.mark.parametrize("updates", [False, True])
def test_deposits_that_fit_the_quota_only_one_by_one_do_not_fill_it_together(site, box, updates):
    pids = [site.ingest(first_bag()).pid if updates else None for _ in range(3)]
    box.set_quota("stock", 1000)
    payload, closed = {"a": "a" * 100, "b": "b" * 500}, [{"path": "b", "restrict": True}]
    deposits = [site.drop(first_bag(payload, files=closed, updates=pid)) for pid in pids]
    site.run()
    assert sorted(site.result(each).outcome for each in deposits) == ["failed", "failed", "processed"]
    assert sorted(len(each.latest.files) for each in box.datasets.values()) == [0, 0, 2]


@pytest.mark.parametrize("answer_seconds", [0, 0.5])
def test_limits_are_asked_once_where_there_are_none(site, box, monkeypatch, answer_seconds):
    async def slow(*arguments, ask=Dataverse.files_left):
        await asyncio.sleep(answer_seconds)
        return await ask(*arguments)

    monkeypatch.setattr(Dataverse, "files_left", slow)
    for _ in range(3):
        site.drop(first_bag(FILES))
    assert site.run() == 0
    assert sum(each.path.endswith("/uploadlimits") for each in box.requests) == 1


def test_zip_that_crosses_a_file_limit_which_cannot_be_read_names_that_cause(site, box):
    box.version, box.file_limit = "6.8", 3
    assert (
        finding("server-refuses", "a limit on files")
        in site.ingest(first_bag(dict.fromkeys("abcde", "x")), expect="failed").problems
    )


def test_passed_file_limit_blocks_only_additions_and_no_superuser(site, server, box):
    pid = site.ingest(first_bag(dict.fromkeys("abc", "x"))).pid
    box.file_limit = 1
    site.ingest(bag({"a": "other"}, updates=pid, dataset=metadata("Mended")))
    result = site.ingest(bag({"d": "d"}, updates=pid), expect="failed")
    assert finding("no-room", "0 more", "1") in result.problems
    site.use_account("admin")
    site.finish(site.put_back(result))
    assert server.versions(pid) == ["1.0", "2.0", "3.0"]


@pytest.mark.parametrize(("default", "level"), [(None, "warning"), ("de", "problem"), ("fr", "ok")])
def test_doctor_tells_what_it_can_learn(site, server, box, default, level):
    box.admin_api = True
    server.data("PUT", "/admin/settings/:AllowCustomTermsOfUse", content="false")
    box.metadata_languages, box.admin_api = LANGUAGES, bool(default)
    box.add_dataset_type("map", allowed_in=["stock"])
    box.set_quota("stock", 5000)
    site.area |= {"metadata_language": default} if default else {}
    findings = [each for each in json.loads(site.cli("doctor", "--json").stdout) if "'imports' in" in each["subject"]]
    assert [each["level"] for each in findings if "fr (Français)" in f"{each['message']}{each['fix']}"] == [level]
    told = "\n".join(each["message"] for each in findings)
    assert "dataset types: dataset, map" in told and "quota is 5,000 bytes" in told
    assert (":AllowCustomTermsOfUse is false" if default else "the admin API is closed") in told
