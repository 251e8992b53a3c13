"""Private keys, access tokens and passwords in a text."""

import re
from collections.abc import Iterator

# Each starts with fixed characters, which makes the search fast.
_KEY = re.compile(r"-----BEGIN [A-Z ]{0,20}PRIVATE KEY(?: BLOCK)?-----|PuTTY-User-Key-File-\d")
_TOKENS = [
    re.compile(each)
    for each in (
        r"A(?:KIA|SIA)(?<!\w....)(?=[A-Z]{0,15}\d)[A-Z\d]{16}\b",  # AWS. A protein's sequence has no digit.
        r"AIza(?<!\w....)[\w-]{35}(?![\w-])",  # Google
        r"gh[pousr]_[A-Za-z\d]{30,}",
        r"github_pat_\w{40,}",
        r"glpat-[\w-]{20,}",
        r"xox[abprs]-[A-Za-z\d-]{15,}",  # Slack
        r"hooks\.slack\.com/services/T\w+/B\w+/\w{20,}",
        r"sk(?<![\w-]..)(?:_live_\w{20,}|-(?=[\w-]{0,60}[A-Z])(?=[\w-]{0,60}\d)[\w-]{32,})",  # Stripe and others
        r"hf_(?<!\w...)[A-Za-z\d]{34}\b",  # Hugging Face
        r"pypi-AgE[\w-]{50,}",
        r"npm_[A-Za-z\d]{36}\b",
        r"eyJ[\w-]{10,2000}\.eyJ[\w-]{10,5000}\.[\w-]{20,}",  # JSON Web Token
    )
]
_IN_URL = re.compile(r"://[^\s:/@'\"]{1,64}:([^\s/@'\"]{3,100})@\w")
_CUES = ("passw", "pwd", "secret", "token", "key", "bearer", "wachtwoord", "senha")
_THEN = r"(?:\w{0,3}\W{0,12}[:=<]|(?<=bearer) )"
_ASSIGNED = re.compile(
    r"(?:(?P<password>passw(?:or)?[dt]|(?<![a-z])pwd|wachtwoord|senha)|secret|token|(?:api|access|secret|private|account"
    r"|dataverse)[_ .-]?key)\\?[\"']?[ \t]{0,9}(?:=>?|:|<-)[ \t]{0,9}(?P<quote>\\?[\"'])?(?P<value>[^\s\"'\\,;]{6,})"
    r"|bearer (?P<bearer>[\w.~+/=-]{20,})",
    re.IGNORECASE,
)
_STAND_IN = re.compile(
    r"^[$%<{\[(*/~]|[(\[{]|x{4}|\*{3}|\.{3}|your|example|change|dummy|placeholder|redacted|insert|here|getenv|environ"
    r"|^(?:my)?[_-]?(?:pass(?:word|wd)?|pwd?|secret|token|none|null|true|false|required)$",
    re.IGNORECASE,
)


def find_secrets(text: str) -> Iterator[tuple[str, int]]:
    """Each one's kind, and where it starts."""
    if "PRIVATE KEY" in text or "PuTTY" in text:
        yield from (("a private key", found.start()) for found in _KEY.finditer(text))
    for pattern in _TOKENS:
        for found in pattern.finditer(text):
            if len(set(found[0])) > 8:
                yield "an access token", found.start()
    yield from (("a password", found.start()) for found in _IN_URL.finditer(text) if not _STAND_IN.search(found[1]))
    lower = text.encode("utf-8", "surrogatepass").lower().decode("utf-8", "surrogatepass")  # It keeps its length.
    cues = (each.start() for cue in _CUES if cue in lower for each in re.finditer(cue + _THEN, lower))
    for found in filter(None, (_ASSIGNED.search(text, max(0, start - 10), start + 100) for start in cues)):
        value = found["value"] or found["bearer"]
        if found["password"] and is_secret(value, quoted=bool(found["quote"])):
            yield "a password", found.start()
        elif len(value) >= 16 and is_secret(value) and re.search(r"\d.*\d", value):
            yield "an access token", found.start()


def is_secret(value: str, *, quoted: bool = False) -> bool:
    """Outside quotes, a word may be prose or the name of a variable."""
    if len(value) < 6 or _STAND_IN.search(value):
        return False
    if quoted:
        return not re.fullmatch(r"[A-Z]+(?:_[A-Z]+)+", value)
    return bool(re.search(r"[A-Za-z]", value) and re.search(r"[\d!@#%^&]", value))
