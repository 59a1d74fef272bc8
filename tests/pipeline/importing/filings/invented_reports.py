"""Invented 10-Ks as lists of lines, in the layouts that real ones have, and the formats that they are saved in."""

import html
import re
import textwrap

TITLE = "Management's Discussion and Analysis of Financial Condition and Results of Operations"
MARKET_RISK = "Quantitative and Qualitative Disclosures About Market Risk"
ACCOUNTS = "Financial Statements and Supplementary Data"
COVER = ["UNITED STATES SECURITIES AND EXCHANGE COMMISSION", "FORM 10-K", "For the fiscal year ended December 31, 2021"]


def repeated(sentence, times=8):
    return [" ".join(sentence.format(n=n + 2, m=m + 11) for n in range(3)) for m in range(times)]


BUSINESS = ["We began as a ropewalk.", *repeated("Our {m} yards twist the rope that is sold by {n} agents.")]
RISKS = ["Hemp may rot.", *repeated("We may be unable to keep {m} agents, which could adversely affect {n} yards.")]
RESULTS = repeated("Sales of the {m} yards increased {n}% to ${m}.{n} million, as our prices were higher.")
CASH = repeated("Cash flow from operations was ${m}.{n} million, and our liquidity is ample.", 4)
DISCUSSION = [
    *("Overview", "The year opened with a storm.", *RESULTS[:4], "Results of Operations", *RESULTS[4:]),
    *(
        "Liquidity and Capital Resources",
        *CASH,
        "Critical Accounting Estimates",
        "The life of a loom is our hardest guess.",
    ),
]
TABLE = ["(in millions) 2021 2020", "Net sales 91.0 86.2", "Kept in the ropewalk 12.5 11.0", "Total 103.5 97.2"]
NOTES = ["Notes to Consolidated Financial Statements", "Note 1. Basis of Presentation", "The accounts join our yards."]
NOTES += repeated("The {m} looms are carried at cost, which is written down over {n} years.")
AUDIT = ["Report of Independent Registered Public Accounting Firm", "We have audited the accompanying statements."]
STATEMENTS = ["Consolidated Statements of Income", *TABLE, "Consolidated Balance Sheets", *TABLE, *NOTES]
HELD = ("The year opened with a storm", "our liquidity is ample", "The life of a loom is our hardest guess")
FOREIGN = ("began as a ropewalk", "Hemp may rot", "Kept in the ropewalk", "accounts join", "have audited", "Holders")

ITEMS = {
    "1": ("Business", BUSINESS),
    "1A": ("Risk Factors", RISKS),
    "2": ("Properties", ["We own the yards."]),
    "3": ("Legal Proceedings", ["None."]),
    "5": ("Market for Registrant's Common Equity", ["Holders number nine hundred."]),
    "7": (TITLE, DISCUSSION),
    "7A": (MARKET_RISK, ["We owe little."]),
    "8": (ACCOUNTS, AUDIT + STATEMENTS),
    "9A": ("Controls and Procedures", ["They work."]),
    "15": ("Exhibits", ["A list is filed."]),
}


def numbered(bodies=(), heading="Item {number}. {title}"):
    """A report in the form's order, with other `bodies` for some items; None leaves an item out."""
    items = {number: (title, dict(bodies).get(number, body)) for number, (title, body) in ITEMS.items()}
    headings = {number: heading.format(number=number, title=title) for number, (title, _) in items.items()}
    contents = [f"{line} {3 + 4 * page}" for page, line in enumerate(headings.values())]
    parts = ([headings[number], *body] for number, (_, body) in items.items() if body is not None)
    return [*COVER, *contents, *(line for part in parts for line in part), "SIGNATURES", "Signed by the chair."]


def indexed(discussion):
    """A report with bare titles, whose items are numbered only in an index at the end."""
    contents = ["Our Business 3", f"{TITLE} 9", "Risk Factors 20", f"{ACCOUNTS} 30"]
    index = [f"Item {number}. {title} Pages {len(title)}-99" for number, (title, _) in ITEMS.items()]
    after = ["RISK FACTORS", *RISKS, ACCOUNTS.upper(), *STATEMENTS, *AUDIT, "FORM 10-K CROSS-REFERENCE INDEX"]
    return [*COVER, *contents, "OUR BUSINESS", *BUSINESS, *discussion, *after, *index]


def page(lines):
    return "<html><body>" + "\n".join(f"<p>{html.escape(line)}</p>" for line in lines) + "</body></html>"


def plain(lines):
    return "\n\n".join(lines)


def markdown(lines):
    def styled(line):
        if line in TABLE:
            return "| " + " | ".join(line.rsplit(" ", 2)) + " |"
        return f"## **{line}**".replace(". ", "\\. ") if len(line) < 110 and not line.endswith(".") else line

    return '<span id="top"></span>\n' + plain(map(styled, lines))


def submission(main, **exhibits):
    documents = {"10-K": main} | {name.replace("_", "-", 1).replace("_", "."): text for name, text in exhibits.items()}
    return "".join(
        f"<DOCUMENT>\n<TYPE>{kind}\n<TEXT>\n{text}\n</TEXT>\n</DOCUMENT>\n" for kind, text in documents.items()
    )


FORMATS = {
    "html": page,
    "unclosed": lambda lines: "<html><body>" + "".join("<font><div>" * 40 + html.escape(line) for line in lines),
    "text": plain,
    "wrapped": lambda lines: plain(textwrap.fill(line, 72, initial_indent="     ") for line in lines).replace(
        "\n", "\r\n"
    ),
    "pre": lambda lines: (
        "<html><body><pre>" + plain(textwrap.fill(line, 90) for line in lines) + "</pre></body></html>"
    ),
    "markdown": markdown,
    "one line": " ".join,
    "glued": "".join,
    "pages": lambda lines: textwrap.fill(" ".join(lines), 900),
    "lower case": lambda lines: plain(lines).lower(),
}


def letters(text):
    return re.sub("[^a-z]", "", text.lower())


def misjudged(text):
    """Return the phrases of the discussion that a cut lacks, and those of other parts that it has."""
    lacking = [phrase for phrase in HELD if letters(phrase) not in letters(text)]
    return lacking + [phrase for phrase in FOREIGN if letters(phrase) in letters(text)]
