"""What an author, and a curator in Dataverse's web form, do with a draft."""

from folders import plain
from support.server import eventually

ADA, CURATOR = "ada@example.org", "curator@example.org"


def reserve(site, name="Tides", files=None, **keys):
    """The folder in `processed`, and its PID."""
    folder = plain.sent(site, plain.drop(site, name, files, title=name, **{"publish": "draft"} | keys))
    return folder, plain.pid(folder)


def in_review(site, *names):
    site.area["publish"] = "review"
    for name in names:
        plain.drop(site, name, title=name)
    assert site.run() == 0
    return [(folder := plain.ended(site, name), plain.pid(folder)) for name in names]


def ask_to_publish(site, folder, name="publish"):
    (folder / name).touch()
    code = site.run()
    assert not (folder / name).exists()
    return code


def retitle(server, pid, title):
    field = {"typeName": "title", "typeClass": "primitive", "multiple": False, "value": title}
    server.data("PUT", "/editMetadata", pid, {"replace": "true"}, json={"fields": [field]})


def publish_by_hand(server, pid):
    server.data("POST", "/actions/:publish", pid, {"type": "major"})
    eventually(lambda: not server.data("GET", "/locks", pid))


def return_by_hand(server, pid):
    server.data("POST", "/returnToAuthor", pid, json={"reasonForReturn": "Units"})


def told(folder):
    """Its report, with the lines joined."""
    return " ".join(plain.report(folder).split())
