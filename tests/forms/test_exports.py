"""Exports and saved answers of the API serve as dataset.yml."""

import json

import pytest

from forms.verdicts import LATER, assert_says, offline, problems_of, rejected
from support.deposits import bag, first_bag, metadata, write_deposit
from support.findings import finding

CC0_URI = "http://creativecommons.org/publicdomain/zero/1.0"


def test_saved_answers_give_the_same_dataset_with_the_same_files_closed(site, server):
    payload = {"d/talks.txt": "talks", "late.txt": "late", "open.txt": "open"}
    files = [{"path": "d", "restrict": True}, {"path": "late.txt", "embargo": LATER}]
    pid = site.ingest(first_bag(payload, files=files)).pid
    answers = [
        server.request("GET", f"/datasets/:persistentId{path}", params={"persistentId": pid}).json()
        for path in ("", "/versions/1.0", "/versions")
    ]
    deposits = [site.drop(bag(payload, dataset=json.dumps(each))) for each in (*answers, answers[0]["data"])]
    assert site.run() == 0
    for copy in (site.result(deposit).pid for deposit in deposits):
        assert copy != pid
        assert (server.fields(copy), server.files(copy)) == (server.fields(pid), server.files(pid))


def test_answer_with_several_versions_is_a_problem(tmp_path):
    answer = {"status": "OK", "data": [metadata("New"), metadata("Old")]}
    assert_says(problems_of(write_deposit(tmp_path, bag(dataset=answer))), finding("wrong-shape", "holds 2 versions"))


@pytest.mark.parametrize("licence", ["CC0 1.0", "CC0", {"name": "CC0 1.0", "uri": CC0_URI}, {"label": "CC0"}])
def test_cc0_with_its_old_waiver_means_cc0(tmp_path, licence):
    verdict = offline(write_deposit(tmp_path, bag(dataset=metadata(license=licence, termsOfUse="CC0 Waiver"))))
    wanted = verdict.checked.versions[0].wanted.metadata
    assert (verdict.problems, wanted.licence, wanted.terms) == ([], "CC0 1.0", {})


def test_server_gets_cc0_for_its_old_name_but_never_loses_real_terms(site, server):
    for licence, terms in (("CC0", "No redistribution"), ("CC BY 4.0", "CC0 Waiver")):
        problems = rejected(site, bag(dataset=metadata(license=licence, termsOfUse=terms)))
        assert_says(problems, finding("contradiction", "'termsOfUse'"))
    pid = site.ingest(bag(dataset=metadata(license="CC0", termsOfUse="CC0 Waiver"))).pid
    assert server.version(pid)["license"]["name"] == "CC0 1.0"
