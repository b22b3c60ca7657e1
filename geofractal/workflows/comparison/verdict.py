"""The answer of a comparison, in sentences for a results section. The largest effect, of D or roughness, leads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.cached import cached
from geofractal.errors import listing
from geofractal.results.tables import Results
from geofractal.results.words import count, p_text, significant
from geofractal.scaling.flags import UNFIT_TO_RANK, is_unfit, split_flags
from geofractal.workflows.comparison.grouping import IMAGE_KEYS, MOST_GROUPS_PAIRED, Grouping, split
from geofractal.workflows.comparison.loading import KEYS, replicates_by_estimate, short_sources
from geofractal.workflows.comparison.pairs import pair_table, quantity, shown_pairs
from geofractal.workflows.comparison.replicates import FEWEST_SQUARES
from geofractal.workflows.comparison.statistics import SIGNIFICANT, is_significant

_MOST_PAIRS_NAMED = 5
"""The most pairs of one family that get a sentence each."""
_MOST_PAIRS_DRAWN = 3
"""The most pairs whose ratio of roughness is plotted."""


class Ratio(NamedTuple):
    """The roughness of one group divided by that of another, against scale."""

    name: str
    method: str
    curve: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Verdict:
    """The judgement of whether groups differ. ``compare``, the reports and the terminal all use it, so they agree."""

    measures: Sequence[Grouping]
    """A grouping for each measure: first the column that was asked for, then roughness if it goes with D."""

    @classmethod
    def on(cls, grouping: Grouping) -> "Verdict":
        """Return the verdict on a grouping. A verdict on D also covers the roughness, if the estimates have it.

        Roughness is left out between bands, whose units differ, and between methods, which share one roughness.
        """
        rows = grouping.rows
        if grouping.column != "dimension" or grouping.by in ("band", "method", "roughness"):
            return cls([grouping])
        if "roughness" not in rows or rows["roughness"].dtype.kind != "f" or rows["roughness"].isna().all():
            return cls([grouping])
        roughness = Grouping.of(
            rows, grouping.replicates, "roughness", grouping.by, grouping.strata, grouping.paired
        )
        return cls([grouping, roughness])

    @cached
    def _families(self) -> list["_Family"]:
        """The families in order of method. Within a method, the measure with the strongest effect comes first."""
        families = []
        for grouping in self.measures:
            pairs = pair_table(grouping)
            for labels, _ in split(grouping.rows, grouping.methods):
                families.append(_Family(grouping, labels, _where(pairs, labels)))
        methods = [family.labels for family in families]
        return sorted(families, key=lambda family: (methods.index(family.labels), -family.strength))

    @property
    def clearest_measure(self) -> Grouping:
        """The grouping of the measure that has the strongest effect by the first method."""
        return self._families[0].grouping

    @cached
    def text(self) -> str:
        """The verdict itself: the answer of each family, what it applies to, and any serious flags."""
        sentences = []
        previous_labels: dict[str, object] = {}
        for family in self._families:
            if answer := family.answer():
                sentences.append(answer if family.labels == previous_labels else family.with_method(answer))
                previous_labels = family.labels
        asked = self.measures[0]
        if sentences:
            return " ".join([*sentences, *self._scope(), *flag_sentence(asked.rows)])
        if asked.rows[asked.by].nunique() < 2:
            return "Nothing can be tested, since there is one group."
        return "Nothing can be tested, since each group has one value and no interval."

    def _scope(self) -> list[str]:
        """Return a sentence that limits the finding to the areas or lines, if any family was tested as areas."""
        asked = self.measures[0]
        as_areas = [family for family in self._families if not family.is_over_squares and family.answer()]
        if not as_areas:
            return []
        things = "lines" if "line" in asked.rows else "areas"
        is_same_ground = asked.by in (*IMAGE_KEYS, "method")
        scope = f"these {things} only" if is_same_ground else f"these {things}, not their types"
        names = dict.fromkeys(family.labels.get("method") for family in as_areas)
        if len(as_areas) < len(self._families) and None not in names:
            return [f"{listing(names)} cannot be paired over blocks, so that is a finding about {scope}."]
        return [f"This is a finding about {scope}."]

    @cached
    def details(self) -> list[str]:
        """The sentences that follow the verdict: on further pairs, and on the groups tested as areas."""
        sentences: list[str] = []
        for family in self._families:
            sentences += map(family.with_method, family.further_pairs())
        for family in self._families:
            if family.is_tested:
                sentences += map(family.with_method, family.on_areas())
        return sentences

    @cached
    def pairs(self) -> pd.DataFrame:
        """The table of all pairs of groups, as it is shown to the user."""
        tables = [family.pairs for family in self._families if len(family.pairs)]
        return shown_pairs(pd.concat(tables), self.measures[0]) if tables else pd.DataFrame()

    @cached
    def ratios(self) -> list[Ratio]:
        """The ratios of the pairs whose roughness differs most, by the first method that can give them."""
        for family in self._families:
            if family.grouping.column == "roughness" and family.is_over_squares:
                ratios = family.ratios()
                if ratios:
                    return ratios
        return []


def verdict_on_zones(results: Results) -> Verdict | None:
    """Return the verdict on a run's zones by its first method, or on the rasters of a batch without zones.

    Return None if there are fewer than two groups, or too many to test in pairs.
    """
    table = results.estimates.reset_index(drop=True)
    rows = table[(table["method"] == table["method"].iloc[0]) & np.isfinite(table["dimension"])]
    by = "source" if "source" in table and "zone" in table and table["zone"].nunique() == 1 else "zone"
    if by not in rows or not 2 <= rows[by].nunique() <= MOST_GROUPS_PAIRED:
        return None
    if "source" in rows:
        rows = rows.assign(source=short_sources(rows["source"]))
    return Verdict.on(Grouping.of(rows, replicates_by_estimate(results), "dimension", by))


@dataclass(frozen=True, eq=False)
class _Family:
    """The tests of one measure by one method, which are corrected together."""

    grouping: Grouping
    labels: dict[str, object]
    """``{"method": name}`` if there are several methods, and otherwise empty."""
    pairs: pd.DataFrame
    """The family's rows of ``pair_table``. It has no columns if no pair was tested at all."""

    @property
    def is_over_squares(self) -> bool:
        return len(self.pairs) > 0 and self.pairs["blocks"].notna().any()

    @property
    def is_tested(self) -> bool:
        return len(self.pairs) > 0 and self.pairs["p"].notna().any()

    @property
    def _tested_pairs(self) -> pd.DataFrame:
        return self.pairs[self.pairs["p"].notna()]

    @cached
    def _sound_pairs(self) -> pd.DataFrame:
        """The pairs that differ, and whose difference does not rest on a flagged estimate."""
        return self.pairs[self.pairs["differ"] & ~self.pairs["flagged"]] if len(self.pairs) else self.pairs

    @property
    def strength(self) -> float:
        return self._sound_pairs["_strength"].max() if len(self._sound_pairs) else 0.0

    @property
    def _name(self) -> str:
        return quantity(self.grouping.column)

    @property
    def _noun(self) -> str:
        by = self.grouping.by
        return f"{by}s" if by in KEYS else f"{by} groups"

    @property
    def _subject(self) -> str:
        """The name of the measure at the start of a sentence."""
        return "Roughness" if self._name == "roughness" else self._name

    def with_method(self, sentence: str) -> str:
        return f"By {self.labels['method']}: {sentence}" if self.labels else sentence

    def _tests_used(self, suffix: str = "") -> str:
        """Describe the family's tests. With the suffix "_areas", describe its tests of the groups as areas."""
        tests = _where(self.grouping.tests, self.labels).dropna(subset=f"p{suffix}")
        return _describe_tests(tests[f"test{suffix}"])

    def answer(self) -> str:
        """Return the family's part of the verdict, which is empty if the family has no test of any kind."""
        if self.pairs.empty:
            return self._on_all_groups()
        if not self.is_tested:
            reason = f"no two {self._noun} share {FEWEST_SQUARES} blocks of ground"
            sentence = f"Whether the types differ in {self._name} cannot be tested: {reason}."
            return " ".join([sentence, *self.on_areas()])
        if len(self.pairs) == 1:
            pair = self.pairs.iloc[0]
            tests = self._tests_used()
            if pair["differ"]:
                return f"{self._effect(pair)} ({tests}), {_interval(pair)}."
            return f"{pair['a']} and {pair['b']} do not differ in {self._name} by more than chance ({tests})."
        if len(self._sound_pairs):
            return f"{self._finding(self._sound_pairs.iloc[0])} {self._tally()}"
        return self._tally()

    def _tally(self) -> str:
        """Return a sentence that counts the pairs that differ, and those that are flagged or untested."""
        tested = self._tested_pairs
        differing = tested[tested["differ"]]
        tally = f"{len(differing)} of {count(len(tested), 'pair')} of {self._noun} differ in {self._name}"
        if self.grouping.places:
            tally += f" in at least one {' and '.join(self.grouping.places)}"
        tally += f" ({self._tests_used()})"
        if flagged := int(differing["flagged"].sum()):
            tally += f"; {flagged} of them only in flagged estimates"
        if untested := len(self.pairs) - len(tested):
            verb = "shares" if untested == 1 else "share"
            tally += f"; {untested} more {verb} too few blocks to be tested"
        return f"{tally}."

    def further_pairs(self) -> list[str]:
        """Return sentences on the differing pairs after the first, or on the pair with the least p if none differs."""
        if len(self._sound_pairs):
            return [self._finding(pair) for _, pair in self._sound_pairs.iloc[1:_MOST_PAIRS_NAMED].iterrows()]
        if not self.is_tested or self.pairs["differ"].any():
            return []
        nearest = self._tested_pairs.iloc[0]
        return [f"The clearest gap in {self._name} may be chance. {self._finding(nearest)}"]

    def on_areas(self) -> list[str]:
        """Return a sentence on how many pairs differ as areas, if the main test was of types over lattice squares."""
        if not self.is_over_squares or self.grouping.by in IMAGE_KEYS:
            return []
        tests = self._tests_used("_areas")
        if not tests:
            return []
        unlike = f"{self.pairs['areas_differ'].sum()} of {count(len(self.pairs), 'pair')}"
        return [
            f"As areas, {self._name} is unlike in {unlike} ({tests}). That describes this ground, and not the types."
        ]

    def _finding(self, pair: pd.Series) -> str:
        """Return a sentence with a pair's effect, its interval and its corrected p."""
        p = p_text(pair["p_holm"])
        evidence = [_interval(pair), f"corrected p {p}" if p.startswith("<") else f"corrected p = {p}"]
        if pd.notna(pair["blocks"]):
            evidence.append(f"{pair['blocks']:.0f} blocks")
        return f"{self._effect(pair)} ({'; '.join(evidence)})."

    def _sides(self, pair: pd.Series) -> list[str]:
        """Return the names of the pair's two groups. A name that is only a number gets a noun, as in "zone 2"."""
        by = self.grouping.by
        names = map(str, pair[["a", "b"]])
        return [f"{by} {name}" if name.isdigit() and by != "time" else name for name in names]

    def _place(self, pair: pd.Series) -> str:
        """Return words for the stratum of the pair's test, such as " in band 4", if there are strata."""
        if not self.grouping.places:
            return ""
        if pair["place"].isdigit():
            return f" in {self.grouping.places[-1]} {pair['place']}"
        return f" in {pair['place']}"

    def _effect(self, pair: pd.Series) -> str:
        higher, lower = self._sides(pair)
        size = _number(pair, "effect")
        if pair["is_ratio"]:
            return f"{self._subject} is {size} times as high for {higher} as for {lower}{self._place(pair)}"
        return f"{self._subject} is {size} higher for {higher} than for {lower}{self._place(pair)}"

    def _on_all_groups(self) -> str:
        """Return a sentence on the test of all groups together, with Bonferroni's correction over the strata."""
        grouping = self.grouping
        anova = _where(grouping.anova, self.labels)
        if anova.empty:
            return ""
        tests = anova[anova["test"] == anova["test"].iloc[-1]]
        differs = is_significant(tests["p"].min() * len(tests))
        verb = "differs" if differs else "does not differ by more than chance"
        groups = f"{grouping.rows[grouping.by].nunique():,} groups by {grouping.by}"
        return f"{self._subject} {verb} among the {groups} ({_describe_tests(tests['test'])})."

    def ratios(self) -> list[Ratio]:
        """Return the ratios for the pairs that differ most, or for the first tested pair if none differs soundly."""
        grouping = self.grouping
        drawn = self._sound_pairs.head(_MOST_PAIRS_DRAWN)
        if drawn.empty:
            drawn = self._tested_pairs.head(1)
        ratios = []
        for _, pair in drawn.iterrows():
            rows = _where(grouping.rows, pair[grouping.strata].to_dict())
            # Only the replicates of D hold all the fitted scales.
            replicates = replace(grouping, column="dimension").replicates_of(rows)
            if replicates is None:
                continue
            curve = replicates.ratios(pair["a"], pair["b"])
            if len(curve):
                name = " / ".join(self._sides(pair)) + self._place(pair)
                ratios.append(Ratio(name, rows["method"].iloc[0], curve))
        return ratios


def _where(table: pd.DataFrame, labels: dict[str, object]) -> pd.DataFrame:
    """Return the rows that have the given value in each given column."""
    if table.empty:
        return table
    for key, value in labels.items():
        table = table[table[key] == value]
    return table


def _describe_tests(tests: pd.Series) -> str:
    if tests.empty:
        return ""
    corrected = f" after Holm's correction over {len(tests):,} tests" if len(tests) > 1 else ""
    return f"{listing(tests.unique())}, p < {SIGNIFICANT}{corrected}"


def _number(pair: pd.Series, column: str) -> str:
    """Format an effect or an end of its interval, to as many decimals as the interval's width warrants."""
    width = pair["effect_high"] - pair["effect_low"]
    if not 1e-6 < width < np.inf:
        return significant(pair[column])
    decimals = max(1 - int(np.floor(np.log10(width))), 0)
    return f"{pair[column]:,.{decimals}f}".replace("-", "−")


def _interval(pair: pd.Series) -> str:
    return f"95% interval {_number(pair, 'effect_low')} to {_number(pair, 'effect_high')}"


def flag_sentence(rows: pd.DataFrame) -> list[str]:
    """Return a list of one sentence that counts the serious flags, or an empty list if there are none."""
    counts = Counter(
        flag for text in rows.get("flags", ()) for flag in split_flags(text) if flag in UNFIT_TO_RANK
    )
    if not counts:
        return []
    kinds = listing(f"{number:,} {flag}" for flag, number in counts.most_common())
    flagged = rows["flags"].map(is_unfit).sum()
    verb = "has" if flagged == 1 else "have"
    return [f"{flagged:,} of {len(rows):,} estimates {verb} a serious flag: {kinds}."]
