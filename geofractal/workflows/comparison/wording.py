"""The words and numbers in which findings are stated, for comparisons of groups and for trends alike."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.display.numbers import significant
from geofractal.errors import listing
from geofractal.results.words import p_text
from geofractal.scaling.flags import UNFIT_TO_RANK, is_unfit, split_flags
from geofractal.workflows.comparison.dates import keys_to_show
from geofractal.workflows.comparison.findings import FINDING_COLUMNS
from geofractal.workflows.comparison.statistics import SERIAL_T

_MOST_WORDS = 100
"""A second caveat joins the verdict only if the verdict then has no more words than this."""
_NOUNS = {"time": "date", "source": "input"}
"""The words by which sentences call the values of some key columns."""


class Statement(NamedTuple):
    """What a comparison says in words. The table of findings stands between the verdict and the remarks."""

    verdict: str
    """The answer, in at most three sentences."""
    remarks: list[str]
    """What else the reader should know, such as the caveats for which the verdict had no room."""
    method: str
    """A description of the tests, for the methods section of a paper."""


def with_caveats(
    sentences: list[str], caveats: list[str], needed: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """Return the verdict, with a last sentence of one or two caveats, and a sentence for each of the other caveats.

    The second caveat stands in the verdict if there is room, or if it is among the ``needed``.
    """
    has_room = len(" ".join([*sentences, *caveats[:2]]).split()) <= _MOST_WORDS
    taken = 2 if has_room or not set(needed).isdisjoint(caveats[1:2]) else 1
    last = [sentence("; also, ".join(caveats[:taken]))] if caveats else []
    return " ".join([*sentences, *last]), [sentence(caveat) for caveat in caveats[taken:]]


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def quantity(column: str) -> str:
    """Return the name by which sentences and figures call a column."""
    return "D" if column == "dimension" else column


def noun(key: str) -> str:
    return _NOUNS.get(key, key)


def stratum_words(finding: pd.Series, strata: Sequence[str]) -> str:
    """Return words such as " in band B4" for a finding's stratum. The method is left to ``method_words``."""
    names = [f"{noun(key)} {finding[key]}" for key in strata if key not in ("method", "time")]
    words = f" in {' and '.join(names)}" if names else ""
    if "time" in strata:
        date = str(finding["time"])
        words += f" {'in' if date.isdigit() else 'on'} {date}"
    return words


def method_words(finding: pd.Series, strata: Sequence[str]) -> str:
    return f" by the {finding['method']} method" if "method" in strata else ""


def number(finding: pd.Series, value: float) -> str:
    """Format an effect or an end of its interval, to as many decimals as the interval's width warrants."""
    width = finding["effect_high"] - finding["effect_low"]
    if finding["effect_is"] == "ratio":
        # The lower end of a wide interval still needs its decimals.
        width = min(width, finding["effect"])
    return _with_decimals(value, 2, width)


def _with_decimals(value: float, digits: int, reference: float) -> str:
    """Format a value with the number of decimals at which ``reference`` has this many significant digits."""
    if not 1e-7 < reference < np.inf:
        return significant(value).replace("-", "−")
    decimals = max(digits - 1 - int(np.floor(np.log10(reference))), 0)
    return f"{value:,.{decimals}f}".replace("-", "−")


def interval(finding: pd.Series) -> str:
    return f"{number(finding, finding['effect_low'])} to {number(finding, finding['effect_high'])}"


def p_words(p: float, is_corrected: bool) -> str:
    """Return words such as "p = 0.012" or "corrected p < 0.001"."""
    text = f"{p:.2f}" if p >= 0.1 else p_text(p)
    return f"{'corrected ' if is_corrected else ''}p {text if text.startswith('<') else f'= {text}'}"


def evidence(finding: pd.Series, is_corrected: bool) -> str:
    return f"(95% interval {interval(finding)}, {p_words(finding['p'], is_corrected)})"


def least_p(findings: pd.DataFrame, is_corrected: bool) -> str:
    return f"({'smallest ' if len(findings) > 1 else ''}{p_words(findings['p'].min(), is_corrected)})"


def room_left(findings: pd.DataFrame, what: str, unit: str = "") -> str:
    """Return a clause with the largest effect that the intervals of these findings allow, in either direction."""
    ends = findings["effect_high"].abs()
    if findings["effect_is"].iloc[0] != "ratio":
        ends = np.fmax(ends, findings["effect_low"].abs())
    subject = "intervals do" if len(findings) > 1 else "interval does"
    largest = ends.max()
    # A ratio near 1 needs a third digit.
    digits = 3 if findings["effect_is"].iloc[0] == "ratio" and largest < 2 else 2
    size = _with_decimals(largest, digits, largest)
    return f"the 95% {subject} not rule out {what} of up to {size}{unit}"


def flag_clause(rows: pd.DataFrame) -> list[str]:
    """Return a list of one clause that counts the serious flags, or an empty list if there are none."""
    counts = Counter(
        flag for text in rows.get("flags", ()) for flag in split_flags(text) if flag in UNFIT_TO_RANK
    )
    if not counts:
        return []
    flagged = rows["flags"].map(is_unfit).sum()
    kinds = listing((flag if len(counts) == 1 else f"{n:,} {flag}" for flag, n in counts.most_common()), 4)
    verb = "has" if flagged == 1 else "have"
    return [f"{flagged:,} of the {len(rows):,} estimates {verb} a flag that casts doubt on D ({kinds})"]


def on_flags(rows: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the caveats and the remarks on serious flags. They are a caveat only if most estimates have one."""
    clauses = flag_clause(rows)
    if clauses and rows["flags"].map(is_unfit).mean() > 0.5:
        return clauses, []
    return [], [sentence(clause) for clause in clauses]


def on_correction(findings: pd.DataFrame) -> str:
    if len(findings) == 1:
        return "The p-value is two-sided."
    return (
        f"The p-values are two-sided, and were corrected by Holm's method over the {len(findings):,} tests together. "
        "The intervals are not corrected."
    )


def readable(findings: pd.DataFrame) -> pd.DataFrame:
    """Return the findings as a reader sees them: rounded, and without the columns that are the same in every row."""
    if findings.empty:
        return pd.DataFrame()
    is_trend = (findings["effect_is"] == "slope").all()
    table = pd.DataFrame({"measure": findings["measure"].map(quantity)})
    sides = {"against": "a"} if is_trend else {"higher": "a", "lower": "b"}
    for heading, column in sides.items():
        table[heading] = findings[column].astype(str)
    for key in keys_to_show(findings, ["band", "method", *findings.columns.difference(FINDING_COLUMNS)]):
        if findings[key].nunique() > 1:
            table[key] = findings[key]
    rows = [finding for _, finding in findings.iterrows()]
    signs = {"ratio": "×", "difference": "+", "slope": ""}
    slope = "slope per year" if (findings["test"] == SERIAL_T).all() else "slope"
    table[slope if is_trend else "effect"] = [
        signs[row["effect_is"]] + number(row, row["effect"]) for row in rows
    ]
    table["95% interval"] = [interval(row) for row in rows]
    table["corrected p" if len(findings) > 1 else "p"] = findings["p"].map(p_text)
    table["trend" if is_trend else "differ"] = np.where(findings["differ"], "yes", "not significant")
    if (findings["flagged"] & findings["differ"]).any():
        table["flagged"] = findings["flagged"]
    if findings["about"].nunique() > 1:
        table["about"] = findings["about"]
    return table
