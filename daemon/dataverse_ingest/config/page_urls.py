"""Tells the address of a page in Dataverse, pasted as a `url`, from a proxy's prefix that only looks like one."""

import re
import ssl
from pathlib import Path
from urllib.parse import SplitResult

_PAGE = re.compile(r"(/dataverse/[^/]+|/[^/]+\.xhtml|/citation|/api/.+)$")
_SECONDS = 5


def site_of_page(url: SplitResult) -> str | None:
    """The site's address, if the URL looks like one of its pages."""
    page = _PAGE.search(url.path)
    return page and f"{url.scheme}://{url.netloc}{url.path[: page.start()]}"


def is_page(url: str, site: str, ca_file: Path | None, proxy: str | None) -> bool:
    """Whether Dataverse answers at `site`, and plainly not at `url`. A server that is away decides nothing.

    No token is sent, since `site` may be another installation.
    """
    import httpx  # Late, since hardly any settings need it.

    def answers(client: httpx.Client, base: str) -> bool | None:
        answer = client.get(f"{base}/api/info/version")
        if answer.is_server_error or answer.status_code == 429:
            return None
        return answer.status_code == 200 and b'"version"' in answer.content and b'"OK"' in answer.content

    try:
        trust = ssl.create_default_context(cafile=ca_file)
        with httpx.Client(verify=trust, proxy=proxy, timeout=_SECONDS, trust_env=False) as client:
            return answers(client, url) is False and answers(client, site) is True
    except (OSError, httpx.HTTPError, httpx.InvalidURL):
        return False
