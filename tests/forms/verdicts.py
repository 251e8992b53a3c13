"""What the tests of the deposit forms share."""

import datetime
import json
from collections import Counter

from dataverse_ingest.assessment import dry_run
from support.findings import told

LATER = str(datetime.date.today() + datetime.timedelta(days=400))
PUBLISH = {"publish": "major"}


def check(site, deposit, *options):
    result = site.cli("check", deposit, "--json", *options)
    [verdict] = json.loads(result.stdout)
    assert result.exit_code == (verdict["status"] != "ok")
    return verdict


def refused(site, deposit, outcome="rejected"):
    """The problems of a deposit that is turned away before the first write, just as `check` foretold."""
    datasets, foretold = site.server.datasets(), check(site, deposit, "--area", "imports")
    problems = told(site.finish(deposit, outcome).receipt["problems"])
    assert not {"dataset.created", "dataset.edited", "version.done"} & {event["event"] for event in site.log}
    assert site.server.datasets() == datasets
    assert (foretold["status"], told(foretold["problems"])) == (outcome, problems)
    return problems


def rejected(site, *bags, **options):
    return refused(site, site.drop(*bags, **options))


def failed(site, *bags, **options):
    return refused(site, site.drop(*bags, **options), "failed")


def assert_says(problems, *expected):
    """One problem for each expected `finding` or text, and no other."""
    counts = Counter(
        each
        for each in expected
        for problem in problems
        if (each in problem if isinstance(each, str) else each == problem)
    )
    assert counts == Counter(expected) and len(problems) == len(expected), problems


def use_direct_upload(site):
    site.area["collection"], site.repository["direct_upload"] = "direct", "always"


def offline(deposit):
    """The verdict that needs no server. Several bags in the deposit give it a history to go by."""
    [verdict] = dry_run.check(deposit, None, None)
    return verdict


def problems_of(deposit):
    return told(offline(deposit).problems)


def last_files(deposit):
    """The files that the deposit's last version would have, by path."""
    verdict = offline(deposit)
    assert not verdict.problems
    return verdict.checked.versions[-1].wanted.files
