"""Names of files and folders which suggest that they are not meant for the public."""

import functools
import posixpath
import re
import unicodedata
from typing import NamedTuple

from dataverse_ingest.deposit.patterns import folders_above

# Each has English, Dutch, German, French, Spanish, Portuguese and Italian, in lower case and without accents.
# These count wherever they stand in a name.
_CLEAR = re.compile(
    r"(?<!\bnot )(?<!\bnon )(?<!\bun )(?<!\bniet )(?<!\bnicht )(?<!\bno )\b("
    r"restricted(?! (model|cubic|spline|boltzmann|max|hartree|diet|feed|mean|range|sample))|confidential|embargoed"
    r"|(do ?n[o ]?t|never|not to( be)?) ?(publish|share|distribute|upload|release|deposit)(e?d)?"
    r"|not ?for ?(publication|publishing|sharing|distribution|upload|release|(the )?public)|no[nt] ?public"
    r"|internal (use|only)|closed access"
    r"|vertrouwelijke?|niet ?(publiceren|delen|openbaar|voor publicatie)|beperkte toegang"
    r"|vertraulich(e[snr]?)?|nicht ?(zur )?(ver)?oe?ffentlich(en|ung)?|nicht ?weitergeben|zugangsbeschrae?nkt"
    r"|confidentiel(le)?s?|ne ?pas ?(publier|diffuser|partager)|acces restreint"
    r"|confidencia(l|les|is)|n(o|ao) ?(publicar|compartir|compartilhar|partilhar)|restringid[oa]s?|restrit[oa]s?"
    r"|confidenzial[ei]|non ?(pubblicare|condividere)|riservat[oaie]"
    r")\b"
)
# These are also topics of research, as in "private schools". They count in a folder's name that says little else.
_ALONE = re.compile(
    r"restrict(ions?)?|embargo|private?|sensitive|secrets?|closed|internal|personal|pii|identifiable|protected"
    r"|prive(e?s?)|gevoelige?|geheime?|interne?s?|beperkt|gesloten|persoonsgegevens"
    r"|gesperrt|eingeschrae?nkt|sensibe?le?s?|personenbezogene?|restreinte?s?|personnel(le)?s"
    r"|priva[dt][oai]s?|intern[oa]s?|sensiveis|persona(les|li)|pessoais"
)
_FILLER = re.compile(
    r"data|files?|folder|docs?|documents?|info(rmation)?|raw|only|use|access|under|stuff|notes|interviews|my|\d+"
    r"|gegevens|bestanden|daten|dateien|donnees|fichiers|datos|archivos|dados|arquivos|dati"
)
_SECRET = re.compile(
    r"\.env(?!\.(example|sample|template|dist)$)(\..+)?|\.envrc|\.renviron|\.httr-oauth|[._]netrc|\.pgpass|\.my\.cnf"
    r"|\.htpasswd|\.npmrc|\.pypirc|\.git-credentials|\.(bash|zsh)_history|\.ssh|\.aws|\.azure|\.gnupg|\.kube"
    r"|id_(rsa|dsa|ecdsa|ed25519)(?!.*\.pub$).*|.+\.(ppk|p12|pfx|kdbx|jks|keystore)|.*(key|private).*\.pem"
    r"|(private|server|client|tls|ssl).*\.key|(client_secret.*|service[_-]account.*|kaggle)\.json"
    r"|\.?(credentials|secrets?|passwords?|api[_-]?(keys?|token))(\.(txt|json|ya?ml|toml|ini|env|xlsx|docx|py|r))?"
)
_LONGEST_PATH = 1024  # A name in an archive can be far longer than any on a disk.
_HISTORY = (".git", ".svn", ".hg", ".bzr")


class PrivateName(NamedTuple):
    path: str  # Up to and including the folder or file that has the name.
    code: str
    reason: str


def private_name_in(path: str) -> PrivateName | None:
    """The outermost step of a file's path that has such a name."""
    folder, _, name = path[:_LONGEST_PATH].rpartition("/")
    return _in_folder(folder) or _judge(path, name, is_folder=False)


@functools.lru_cache(256)
def _in_folder(folder: str) -> PrivateName | None:
    found = (_judge(each, posixpath.basename(each), is_folder=True) for each in (*folders_above(folder), folder))
    return next(filter(None, found), None)


def _judge(path: str, name: str, *, is_folder: bool) -> PrivateName | None:
    if name.lower() in _HISTORY:
        return PrivateName(path, "secret-name", "is a version history, which keeps deleted files and passwords too")
    if _SECRET.fullmatch(name.lower()):
        return PrivateName(path, "secret-name", "has a name under which passwords or keys are kept")
    words = _words(name if is_folder else posixpath.splitext(name)[0])
    telling = [word for word in words if not _FILLER.fullmatch(word)] if is_folder else []
    if _CLEAR.search(" ".join(words)) or (telling and all(map(_ALONE.fullmatch, telling))):
        return PrivateName(path, "private-name", "is named as if it were not for the public")
    return None


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", letters)]
