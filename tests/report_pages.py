"""Reads a report as its reader sees it: by section, table and row."""

from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path

HOSTILE = "</style></script><script>window.ran=1</script><img src=x onerror='window.ran=1'>&amp; {{7*7}}"


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.links = []
        self.anchors = set()
        self.text = defaultdict(str)  # By section. The head of the report has the empty name.
        self.rows = defaultdict(list)
        self.verbatim = defaultdict(list)
        self._section = ""
        self._header = []
        self._cells = []
        self._since_tag = ""
        self._is_code = False
        self.feed(Path(path).read_text(encoding="utf-8"))

    def row(self, section, first):
        return next(row for row in self.rows[section] if next(iter(row.values())) == first)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.tags.append(tag)
        self.anchors.add(given.get("id"))
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]
        self._is_code = tag in ("script", "style")
        if tag == "section":
            self._section = given["id"]
        elif tag == "tr":
            self._cells = []
        elif tag in ("td", "th", "pre"):
            self._since_tag = ""

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._cells.append(" ".join(self._since_tag.split()))
        elif tag == "thead":
            self._header = self._cells
        elif tag == "pre":
            self.verbatim[self._section].append(self._since_tag.removeprefix("\n"))
        elif tag == "tr" and self._is_body():
            self.rows[self._section].append(dict(zip(self._header, self._cells, strict=True)))

    def handle_data(self, data):
        if not self._is_code:
            self._since_tag += data
            self.text[self._section] += data

    def _is_body(self):
        return next(tag for tag in reversed(self.tags) if tag in ("thead", "tbody")) == "tbody"
