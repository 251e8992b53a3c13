"""DANS's bag index, which knows the identifiers of each bag in the vault."""

import httpx
from lxml import etree

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.dans.archived import Ids
from dataverse_ingest.dans.document import safe_parser, text

_SECONDS = 30


def ask_index(url: str, uuid: str) -> Ids:
    address, content = f"{url.rstrip('/')}/bags/{uuid}", b""
    try:
        with httpx.stream("GET", address, headers={"Accept": "text/xml"}, timeout=_SECONDS, trust_env=False) as answer:
            if answer.status_code == 404:
                raise Failed(f"the bag index does not know its first version, {uuid}; check Is-Version-Of")
            if answer.status_code != 200:
                raise Failed(f"the bag index answered HTTP {answer.status_code}; check --bag-index, and try again")
            for chunk in answer.iter_bytes():
                content += chunk
                if len(content) > limits.SMALL_FILE_BYTES:
                    raise Failed("the bag index's answer is over the limit of 1 MiB; check --bag-index")
        root = etree.fromstring(content, safe_parser())
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise Failed(f"cannot reach the bag index ({error}); check --bag-index, and try again") from None
    except etree.XMLSyntaxError:
        raise Failed("the bag index's answer is not XML; check --bag-index") from None
    ids = Ids(text(root, ".//{*}doi"), text(root, ".//{*}urn"))
    if not all(ids):
        raise Failed(f"the bag index tells no DOI and URN of its first version, {uuid}")
    return ids
