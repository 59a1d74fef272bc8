"""A text's tone: the share of its words that tell of trouble, of doubt and of success.

The lists are model-labelled, and short on purpose: only words whose sense is stable in a 10-K.
"""

import numpy as np

from pipeline.features.text.counts import WordCounts

TONES = {
    "negative": """adverse adversely bankruptcy breach challenging closure closures covenant covenants decline declined
        declines declining default defaults deficiency deficit delay delayed delays deteriorate deteriorated
        deterioration difficult difficulties disruption disruptions downgrade downgraded downturn fail failed failure
        impaired impairment impairments investigation lawsuit lawsuits layoffs litigation loss losses negative
        negatively penalties recall recession restated restatement restructuring severance shortfall slowdown
        suspended terminated unable unfavorable unfavorably waiver weak weakened weaker weakness writedown""",
    "uncertain": """anticipate appear approximately assume assumption assumptions believe believes contingency
        contingent depend dependent depends differ exposure fluctuate fluctuation fluctuations pending possible
        possibly predict preliminary probable risk risks uncertain uncertainties uncertainty unexpected unknown
        unpredictable variability vary volatile volatility""",
    "positive": """achieve achieved achievement benefited best efficiencies enhance enhanced excellent favorable
        favorably gain gains improve improved improvement improvements improving innovative leading opportunities
        outperformed positive positively profitable profitability progress record robust stable strength
        strengthened strong stronger succeed success successful successfully""",
}


def tone(counts: WordCounts) -> np.ndarray:
    """Return (texts, tones): each list's share of the text's words."""
    words = counts.words.astype(str)
    member = np.column_stack([np.isin(words, listed.split()) for listed in TONES.values()])
    return (counts.matrix @ member.astype(float)) / counts.lengths().to_numpy()[:, None]
