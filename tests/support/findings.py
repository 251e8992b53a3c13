"""Lets tests expect a finding by its code, and by the place and values that it names, whatever its wording."""

import re


class Told(str):
    """A finding as people read it, with its code."""

    def __new__(cls, found):
        """From a Finding, or from its JSON. Each needs a code, and all but a warning a remedy."""
        found = found if isinstance(found, dict) else found.as_json()
        assert found["code"] != "other" and (found["remedy"] or found["severity"] == "warning"), found
        place = ", line ".join(str(part) for part in (found["file"], found["line"]) if part)
        text = super().__new__(cls, f"{place}: {found['message']}" if place else found["message"])
        text.code = found["code"]
        return text

    def __repr__(self):
        return f"<{self.code}: {self}>"


def told(findings):
    return list(map(Told, findings))


class finding:
    """Equals each `Told` of this code whose text has these parts, in this order."""

    def __init__(self, code, *parts):
        self.code, self.parts = code, parts

    def __eq__(self, other):
        if isinstance(other, finding):
            return (self.code, self.parts) == (other.code, other.parts)
        pattern = ".*".join(map(re.escape, self.parts))
        return other.code == self.code and bool(re.search(pattern, other, re.DOTALL))

    def __hash__(self):
        return hash(self.code)

    def __repr__(self):
        return f"finding{(self.code, *self.parts)}"
