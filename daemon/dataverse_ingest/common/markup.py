"""Dataverse shows metadata as HTML, so a text such as "depth<width" loses its end on the dataset's page."""

import re

_OPENING = re.compile(r"<(?=/?[A-Za-z]|\?)")
_TAG = re.compile(r"""<(/?)([A-Za-z]\w*+)(?:\s++[\w:-]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+'|[^\s<>]++))*+\s*+/?>""")
_WITHOUT_END = {"br", "hr", "img", "area", "p", "li", "dd", "dt", "td", "th", "tr"}
_WITH_END = {
    *("a", "b", "i", "u", "s", "q", "em", "strong", "small", "sub", "sup", "del", "ins", "strike", "font", "span"),
    *("code", "kbd", "pre", "tt", "cite", "abbr", "blockquote", "div", "center", "map", "ul", "ol", "dl"),
    *("h1", "h2", "h3", "h4", "h5", "h6", "table", "thead", "tbody", "caption"),
}


def vanishing_text(text: str) -> str:
    """The start of the first stretch that would be taken for a tag, though it is no HTML. Empty if there is none."""
    closed = {name.lower() for name in re.findall(r"</(\w+)", text)} & _WITH_END if "<" in text else set()
    for opening in _OPENING.finditer(text):
        tag = _TAG.match(text, opening.start())
        if not (tag and (tag[2].lower() in _WITHOUT_END or tag[2].lower() in closed)):
            stretch, end, _ = text[opening.start() : opening.start() + 30].partition(">")
            return stretch + end
    return ""
