"""From HTML, Markdown or EDGAR's plain text to what a reader sees.

Tags are replaced one by one and no tree is built. Old reports leave thousands of tags open: libxml2 drops whatever lies
past its depth limit, and without the limit it searches all the open tags at each closing one.
"""

import html
import re
from collections.abc import Iterator

MARKUP = re.compile(r"<(?:html|body|div|p|font|span|td|br|h[1-6])[\s>/]", re.IGNORECASE)
SGML_TAG = re.compile(r"</?(?:page|table|caption|s|c|fn|f\d+|text|document)>", re.IGNORECASE)
UNSEEN = re.compile(r"<!--|<(title|script|style|ix:header)(?=[\s>])(?![^<>]{0,200}/>)", re.IGNORECASE)
PREFORMATTED = re.compile(r"<(/?)pre(?:\s[^<>]*+)?>", re.IGNORECASE)
TAG = re.compile(r"<(?:/?([a-zA-Z][\w:.-]*+)|[!?])[^<>]*+>")

CELL, ROW, PARAGRAPH = "\x01", "\x02", "\x03"
LINE_TAGS = ("br", "li", "hr", "center", "page", "blockquote", "dt", "dd", "h1", "h2", "h3", "h4", "h5", "h6")
BREAKS = {"td": CELL, "th": CELL, "tr": ROW, "table": ROW, "p": PARAGRAPH, "div": PARAGRAPH}
BREAKS |= dict.fromkeys(LINE_TAGS, "\n")
CELL_CONTENT = re.compile(f"{CELL}([^{CELL}{ROW}]*+)")
CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
# Windows-1252's dashes and quotes become these control characters when a file is decoded as Latin-1.
WINDOWS_SIGNS = re.compile("[\x80-\x9f]")

MARKDOWN = re.compile(r"^(?:#{1,6} +\S|\*\*[^*\n]{1,200}\*\*|\|[ :]*-{3})", re.MULTILINE)
MARKDOWN_SIGNS = (
    (re.compile(r"!?\[([^\[\]\n]{0,300}+)\]\([^()\n]{0,500}+\)"), r"\1"),
    (re.compile(r"^[ \t]*+(?:#{1,6}(?= )|>|[-=|: ]{3,}+$)", re.MULTILINE), ""),
    (re.compile(r"(?<!\\)\*+|__+|(?<!\w)_|_(?!\w)"), ""),
    (re.compile(r"\\([^\w\s])"), r"\1"),
    (re.compile(r"\|"), " "),
)


def to_text(document: str) -> str:
    """Return what a reader sees: a line for each paragraph or table row, and never two words glued together."""
    if is_markdown(document):
        text = _without_tags(document, keep_lines=True)
        for sign, replacement in MARKDOWN_SIGNS:
            text = sign.sub(replacement, text)
    elif MARKUP.search(document):
        text = _without_tags(document, keep_lines=False)
    else:
        text = SGML_TAG.sub(" ", document)
    text = WINDOWS_SIGNS.sub(lambda sign: sign[0].encode("latin-1").decode("cp1252", "ignore"), text)
    lines = (" ".join(line.split()) for line in text.replace("\u200b", "").replace("\ufeff", "").splitlines())
    return "\n".join(line for line in lines if line)


def is_markdown(document: str) -> bool:
    """Converters leave some HTML in their Markdown, but not a page's outer tags."""
    return not re.search(r"(?i)<(?:html|body)[\s>]", document[:20_000]) and bool(MARKDOWN.search(document))


def _without_tags(page: str, keep_lines: bool) -> str:
    page = "".join(_seen(page.replace("\r\n", "\n").replace("\r", "\n")))
    first, *rest = PREFORMATTED.split(CONTROLS.sub(" ", page))
    blocks = zip(["/", *rest[::2]], [first, *rest[1::2]], strict=True)
    page = "\n".join(block.replace("\n", " ") if closed and not keep_lines else block for closed, block in blocks)
    text = TAG.sub(lambda tag: BREAKS.get((tag[1] or "").lower(), ""), page)
    text = CELL_CONTENT.sub(_cell, text).replace(ROW, "\n").replace(PARAGRAPH, "\n")
    return html.unescape(re.sub(r"&#\d{9,}+;?", "", text))


def _cell(cell: re.Match[str]) -> str:
    """A cell of one paragraph stays in its row's line."""
    content = cell[1].strip(PARAGRAPH + " \t")
    return f" {cell[1] if PARAGRAPH in content else content} "


def _seen(page: str) -> Iterator[str]:
    """Yield the page without comments, scripts and hidden facts. One that is never closed hides nothing."""
    position, unclosed = 0, set()
    for opening in UNSEEN.finditer(page):
        closer = f"</{opening[1].lower()}\\s*>" if opening[1] else "-->"
        if opening.start() < position or closer in unclosed:
            continue
        if closing := re.compile(closer, re.IGNORECASE).search(page, opening.end()):
            yield page[position : opening.start()]
            position = closing.end()
        else:
            unclosed.add(closer)
    yield page[position:]
