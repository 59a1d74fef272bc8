"""What the parts of a report are called. The patterns ignore case, and a space stands for any spacing or none."""

import re

_S = r"\W{0,3}s"  # an apostrophe as any encoding leaves it
_OF_RESULTS = (
    r"(?: (?:of|or|and|&|,) (?:the )?(?:consolidated )?"
    r"(?:financial (?:conditions?|position)|results? of (?:consolidated )?operations?|plans? of operations?)){0,3}"
)
DISCUSSION = (
    rf"(?:combined )?m anagement(?:s\W?|{_S}|\S{{3}}s)? (?:financial )?"
    rf"(?:discussions?(?: (?:and|&) (?:financial )?analysis)?|narrative analysis){_OF_RESULTS}"
    r"(?: \(\W?md&a\W?\))?"
)
MARKET_RISK = (
    r"qua(?:nt|l)itative (?:and|&) qua(?:nt|l)itative disclosures?(?: (?:about|of|on|regarding)(?: market)? risks?)?"
)
SUPPLEMENTARY = r"financial statements (?:and|&) supplementa(?:ry|l) (?:financial )?(?:data|details|information)"
SHAREHOLDERS = r"(?:stock|share) (?:holder|owner)"
MARKET = (
    rf"market (?:price )?(?:for|of) (?:the )?(?:our|registrant{_S}|company{_S}) (?:common )?(?:equity|stock|shares)"
    rf"(?:,? (?:and )?related {SHAREHOLDERS} matters)?(?:,? and issuer purchases of equity securities)?"
)
_DISAGREEMENTS = r"disagreements(?: with accountants)?(?: on accounting and financial disclosures?)?"
_WITH_MARKET_RISK = rf"(?: (?:[,;]? and|[,;/&]) (?:item 7a\W{{0,3}})?{MARKET_RISK})"
_CONSOLIDATED = r"(?:consolidated |combined )"

# In the order of the form: the whole title where it is known, else how it begins.
ITEM_TITLES = {
    "1": r"(?:description of |our |the )?business(?: and properties)?|general",
    "1A": r"risk factors|risks?",
    "1B": r"unresolved(?: staff comments)?",
    "1C": r"cyber security",
    "2": r"(?:description of )?propert(?:y|ies)",
    "3": r"legal(?: proceedings)?",
    "4": r"mine(?: safety disclosures?)?|submission(?: of matters to a vote)?|.?reserved|.?removed",
    "5": rf"{MARKET}|market",
    "6": r"(?:consolidated |five.year )?selected(?: consolidated)?(?: financial data)?|.?reserved|.?removed|five",
    "7": rf"{DISCUSSION}{_WITH_MARKET_RISK}?|md&a|management(?:{_S})?|combined",
    "7A": rf"{MARKET_RISK}|qua(?:nt|l)itative|market risks?|disclosures?|not applicable",
    "8": rf"(?:{_CONSOLIDATED}|audited ){{0,2}}(?:{SUPPLEMENTARY}|financial(?: statements)?)|consolidated|index",
    "9": rf"(?:changes? in and )?{_DISAGREEMENTS}|changes",
    "9A": r"controls(?: and procedures)?",
    "9B": r"other(?: information)?",
    "10": r"(?:directors|trustees)(?:,? (?:and )?executive officers(?:,? and corporate governance)?)?",
    "11": r"executive(?: compensation)?",
    "12": r"security(?: ownership)?",
    "13": r"certain(?: relationships)?",
    "14": r"principal|exhibits,?|controls",
    "15": r"exhibits,?",
}
ITEM_ORDER = {item: position for position, item in enumerate(ITEM_TITLES)}

# Titles that need no item number, by the kind of part that they open.
PART_TITLES = {
    "discussion": DISCUSSION,
    "review": (
        rf"(?:operating and )?financial (?:review|discussion)(?: and (?:prospects|analysis))?|management{_S} review"
    ),
    # Within the discussion
    "results": r"(?:consolidated )?(?:results of (?:continuing )?operations|operating results)",
    "liquidity": (
        r"(?:(?:analysis of )?financial (?:condition|position)(?:,| and) )?liquidity(?:,| and) "
        r"(?:capital resources|financial condition)|(?:capital resources|financial condition) and liquidity"
    ),
    "estimates": (
        r"(?:(?:application|summary) of )?critical accounting (?:policies|estimates)"
        r"(?: and (?:estimates|policies|judgments|assumptions))?"
    ),
    # The financial statements and what goes with them
    "audit": (
        r"reports? of (?:[\w&, ]{3,30} llp,? )?independent (?:registered |certified )?(?:public )?"
        r"(?:accounting firm|accountants?|auditors?)(?: on (?:the )?(?:internal control(?: over financial reporting)?"
        rf"|(?:consolidated )?financial statements))?|independent (?:auditor|accountant)(?:{_S}|s\W?) reports?"
    ),
    "notes": rf"notes to (?:the )?{_CONSOLIDATED}?financial statements",
    "statement": (
        rf"{_CONSOLIDATED}?(?:(?<!off.)balance sheets?|income statements?|statements? of {_CONSOLIDATED}?"
        r"(?:income|operations|earnings|comprehensive (?:income|earnings|loss)|cash flows?"
        r"|financial (?:position|condition)"
        rf"|(?:changes in )?(?:common )?(?:{SHAREHOLDERS}s\W? )?equity)(?: and comprehensive (?:income|loss))?)"
    ),
    "assurance": (
        rf"(?:management{_S} (?:annual )?(?:report|assessment)|report (?:of|by) management)"
        r"(?: o[nf] internal controls?(?: over financial reporting)?| on (?:the )?financial statements)?"
        rf"|management{_S} responsibility for financial (?:reporting|statements)|management and auditor{_S} reports"
    ),
    "accounts": rf"(?:consolidated )?{SUPPLEMENTARY}|index to (?:the )?{_CONSOLIDATED}?financial statements",
    # Other parts
    "closing": r"signatures|exhibit index|index to exhibits|(?:form 10-k )?cross.reference index",
    "risks": r"risk factors(?: and other key information)?",
    "part": (
        rf"{MARKET}|other (?:key information|financial data)|(?:stock )?performance graph"
        r"|(?:summary of |(?:five|ten|eleven).year )?selected (?:consolidated |quarterly )?financial data"
        r"|(?:five|six|ten|eleven).year (?:financial )?(?:summary|review)|quarterly (?:financial )?(?:data|information)"
        r"|(?:disclosure )?controls and procedures|executive compensation|unresolved staff comments"
        r"|(?:directors|board of directors),? (?:and )?(?:executive )?officers(?: and corporate governance)?"
        r"|(?:information about our )?executive officers(?: of the registrant)?"
        rf"|(?:letter )?to our {SHAREHOLDERS}s|(?:{SHAREHOLDERS}|corporate|investor) information"
        r"|certain relationships and related (?:party |person )?transactions|description of (?:our )?capital stock"
    ),
    # Titles of other parts that also serve as subheadings of a discussion
    "topic": (
        r"(?:our |description of (?:the |our )?)?business|management|(?:our )?industry(?: overview)?|properties"
        r"|legal proceedings|cyber security|glossary(?: of terms)?|board of directors"
    ),
}
SUBHEADINGS = ("results", "liquidity", "estimates")


def spaced(pattern: str) -> str:
    """Let each space of a pattern, outside brackets, match a wrapped line, a run of spaces or glued words."""
    return re.sub(r"(\[[^\]]*\])| ", lambda found: found[1] or r"\s{0,40}+", pattern)
