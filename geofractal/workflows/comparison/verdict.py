"""The verdict on whether groups differ, in at most three sentences.

The first sentence gives the largest sound effect, of D or of roughness. The second says what else differs and what does
not. The third gives any caveat that changes the reading. All are made from the table of findings.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.cached import cached
from geofractal.display.columns import KEYS
from geofractal.display.numbers import significant
from geofractal.results.tables import Results
from geofractal.results.words import count
from geofractal.workflows.comparison import remarks, wording
from geofractal.workflows.comparison.findings import findings_of, pair_keys, pairs_in
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.loading import load_estimates, replicates_by_estimate, source_names
from geofractal.workflows.comparison.locations import Locations
from geofractal.workflows.comparison.replicates import FEWEST_SQUARES
from geofractal.workflows.comparison.sensors import with_matching_bands, with_sensors_and_roles
from geofractal.workflows.comparison.statistics import BLOCK_TEST
from geofractal.workflows.comparison.strata import MOST_GROUPS_PAIRED, usual_strata, where
from geofractal.workflows.comparison.wording import Statement, quantity, sentence

_MOST_PAIRS_DRAWN = 3
"""The most pairs whose ratio of roughness is plotted."""
_NUMBER_OR_RANGE = r"-?\d[\d.e+-]*( to -?\d[\d.e+-]*)?"
_LENGTHS = ("crossover", "scale_min", "scale_max", "lower_limit", "upper_limit")
"""The columns of the estimates that are in the unit of the scales."""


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
    unit: str
    """The unit of the scales."""

    @classmethod
    def on(cls, grouping: Grouping, unit: str) -> "Verdict":
        """Return the verdict on a grouping. A verdict on D also covers the roughness, if the estimates have it.

        Roughness is left out between bands, whose units differ, and between methods, which share one roughness.
        """
        if grouping.column == "roughness":
            return cls([grouping.as_ratio_of_roughness()], unit)
        rows = grouping.rows
        has_roughness = (
            "roughness" in rows and rows["roughness"].dtype.kind in "iuf" and rows["roughness"].max() > 0
        )
        if (
            has_roughness
            and grouping.column == "dimension"
            and grouping.by not in ("band", "method", "roughness")
        ):
            return cls([grouping, grouping.as_ratio_of_roughness()], unit)
        return cls([grouping], unit)

    @cached
    def findings(self) -> pd.DataFrame:
        return findings_of(self.measures)

    @cached
    def statement(self) -> Statement:
        """The verdict in words, with the remarks that follow it and the description of the tests."""
        caveats = remarks.caveats(self.measures, self.findings, self.unit)
        verdict, further = wording.with_caveats(
            self._answer(), caveats, remarks.on_the_sensor(self.measures[0], self.findings)
        )
        further += remarks.on_the_tests(self.measures)
        return Statement(verdict, further, remarks.method(self.measures, self.findings))

    @property
    def first_finding(self) -> pd.Series | None:
        """The finding with which the verdict opens. If nothing differs, it is about the measure that was asked for."""
        if self.findings.empty:
            return None
        asked = where(self.findings, {"measure": self.measures[0].column})
        return (self.findings if self.findings["differ"].any() or asked.empty else asked).iloc[0]

    @property
    def clearest_measure(self) -> Grouping:
        """The grouping of the measure of the first finding."""
        return self._grouping_of(self.findings.iloc[0]) if len(self.findings) else self.measures[0]

    def _grouping_of(self, finding: pd.Series) -> Grouping:
        return next(grouping for grouping in self.measures if grouping.column == finding["measure"])

    @property
    def _is_corrected(self) -> bool:
        return len(self.findings) > 1

    @property
    def _plural(self) -> str:
        by = self.measures[0].named_by
        return f"{wording.noun(by)}s" if by in KEYS else "groups"

    def _answer(self) -> list[str]:
        """Return the one or two sentences that answer the question."""
        if self.findings.empty:
            return [self._why_untested()]
        first = self.findings.iloc[0]
        by_measure = [rows for _, rows in self.findings.groupby("measure", sort=False)]
        if not first["differ"]:
            by_measure.sort(key=lambda rows: rows["measure"].iloc[0] != self.measures[0].column)
            # Only the first sentence names the groups.
            clauses = [
                self._no_difference(by_measure[0], self._between()),
                *map(self._no_difference, by_measure[1:]),
            ]
            return [sentence(clause) for clause in clauses]
        if pairs_in(self.findings) == 1:
            # With one pair, the effect of the other measure says more than a count would.
            clauses = [self._effect(rows.iloc[0]) for rows in by_measure[1:] if rows["differ"].any()]
        else:
            clauses = [self._tally(rows) for rows in by_measure if rows["differ"].any()]
        rest = ", and ".join(clauses)
        for rows in by_measure:
            if not rows["differ"].any():
                rest += f"{', but ' if rest else ''}{self._no_difference(rows)}"
        return [sentence(clause) for clause in (self._effect(first), rest) if clause]

    def _why_untested(self) -> str:
        """Return the sentence of a comparison in which no pair of groups could be tested."""
        asked = self.measures[0]
        groups = asked.rows[asked.by].nunique()
        if groups < 2 and asked.by == "band" and asked.resampled_bands:
            return (
                "Nothing can be compared, because fewer than two bands were measured at their own resolution."
            )
        if groups < 2:
            return "Nothing can be compared, because there is only one group."
        if asked.tests.empty and groups > MOST_GROUPS_PAIRED:
            return (
                f"There are {groups:,} {self._plural}, and pairs are tested only among {MOST_GROUPS_PAIRED} or fewer, "
                "so give `by` a field that pools them."
            )
        names = self._between().removeprefix(" between ") if groups == 2 else f"the {self._plural}"
        if asked.unequal_lags:
            return f"No ratio of roughness can be given for {names}."
        if "blocks" in asked.tests:
            remedy = "`paired=False`" if asked.compares_images else "`zones_are='areas'`"
            return (
                f"No test of {names} as types is possible, because that needs {FEWEST_SQUARES} blocks of ground in "
                f"which two of them lie side by side; {remedy} compares the particular areas instead."
            )
        return f"No test of {names} is possible, because that needs values that vary, or an interval, in each group."

    def _name(self, group: object) -> str:
        """Return the name of a group. A name that is only a number gets a noun, as in "zone 2"."""
        by = self.measures[0].named_by
        is_number = re.fullmatch(_NUMBER_OR_RANGE, str(group))
        return f"{wording.noun(by)} {group}" if is_number and by != "time" else str(group)

    def _between(self) -> str:
        """Return words that name the two groups, or that count them if there are more."""
        asked = self.measures[0]
        groups = asked.rows[asked.by].unique()
        if len(groups) == 2:
            return f" between {self._name(groups[0])} and {self._name(groups[1])}"
        return f" among the {len(groups)} {self._plural}"

    def _in_unit(self, column: str) -> str:
        return f" {self.unit}" if column in _LENGTHS and self.unit == "m" else ""

    def _scales(self, finding: pd.Series) -> str:
        """Return words for the scales at which a finding holds, if they are known and the same for all its rows."""
        columns, words = {
            "dimension": (["scale_min", "scale_max"], " over scales of {} to {} m"),
            "roughness": (["roughness_lag"], " at a lag of {} m"),
        }.get(finding["measure"], ([], ""))
        rows = self._grouping_of(finding).estimates_behind(finding)
        if self.unit != "m" or not set(columns) <= set(rows.columns):
            return ""
        scales = rows[columns]
        return (
            words.format(*map(significant, scales.median()))
            if (scales.max() < 1.1 * scales.min()).all()
            else ""
        )

    def _effect(self, finding: pd.Series) -> str:
        """Return a clause with one finding's effect, its interval and its p."""
        strata = self.measures[0].named_strata
        higher, lower = self._name(finding["a"]), self._name(finding["b"])
        size = wording.number(finding, finding["effect"])
        subject = quantity(finding["measure"])
        if finding["effect_is"] == "ratio":
            claim = f"{size} times as high for {higher} as for {lower}"
        else:
            subject += wording.method_words(finding, strata)
            claim = f"{size}{self._in_unit(finding['measure'])} higher for {higher} than for {lower}"
        claim += wording.stratum_words(finding, strata)
        if finding["test"] == BLOCK_TEST and not self.measures[0].compares_images:
            # The effect then differs from that between the two groups' own estimates, which the reader also sees.
            claim += ", where they lie side by side"
        return f"{subject}{self._scales(finding)} is {claim} {wording.evidence(finding, self._is_corrected)}"

    def _tally(self, findings: pd.DataFrame) -> str:
        """Return a clause that counts the pairs that differ in one measure."""
        differing = pairs_in(findings[findings["differ"]])
        is_complete = pairs_in(findings) == pairs_in(self.measures[0].tests)
        pairs = count(pairs_in(findings), "pair" if is_complete else "tested pair")
        return f"{quantity(findings['measure'].iloc[0])} differs in {differing} of {pairs} of {self._plural}"

    def _no_difference(self, findings: pd.DataFrame, between: str = "") -> str:
        """Return a clause on a measure in which nothing differs, with its p and what the intervals still allow."""
        measure, effect_is = findings.iloc[0][["measure", "effect_is"]]
        room = wording.room_left(findings, f"a {effect_is}", self._in_unit(measure))
        p = wording.least_p(findings, self._is_corrected)
        return f"no difference in {quantity(measure)} was found{between} {p}, although {room}"

    @cached
    def ratios(self) -> list[Ratio]:
        """The ratios of the pairs whose roughness differs most, or of the first pair if none differs soundly."""
        findings = where(self.findings, {"measure": "roughness", "test": BLOCK_TEST})
        sound = findings[findings["differ"] & ~findings["flagged"]]
        drawn = (
            sound[~pair_keys(sound).duplicated()].head(_MOST_PAIRS_DRAWN) if len(sound) else findings.head(1)
        )
        return self.ratios_of(drawn)

    def ratios_of(self, findings: pd.DataFrame) -> list[Ratio]:
        """Return the ratio against scale behind each finding about roughness, if it was tested over blocks."""
        ratios = []
        for _, finding in where(findings, {"test": BLOCK_TEST}).iterrows():
            grouping = self._grouping_of(finding)
            rows = grouping.stratum_of(finding)
            # Only the replicates of D hold all the fitted scales.
            replicates = replace(grouping, column="dimension", is_ratio=False).replicates_behind(finding)
            if replicates is not None and len(curve := replicates.ratios(finding["a"], finding["b"])):
                name = f"{self._name(finding['a'])} / {self._name(finding['b'])}"
                name += wording.stratum_words(finding, grouping.named_strata)
                ratios.append(Ratio(name, rows["method"].iloc[0], curve))
        return ratios


def verdict_on_zones(results: Results) -> Verdict | None:
    """Return the verdict on a run's zones, or on the rasters of a batch without zones.

    Return None if there are fewer than two groups, or too many to test in pairs. The centres of a radial analysis are
    not tested either, since their circles may share the same ground.
    """
    if "centres" in results.run["options"]:
        return None
    table = results.estimates.reset_index(drop=True)
    rows = table[np.isfinite(table["dimension"])]
    by = "source" if "source" in table and "zone" in table and table["zone"].nunique() == 1 else "zone"
    if by not in rows or not 2 <= rows[by].nunique() <= MOST_GROUPS_PAIRED:
        return None
    locations = Locations.unknown(len(table))
    if by == "source":
        locations = load_estimates(results, None, None, ()).locations
    if "source" in rows:
        rows = with_matching_bands(with_sensors_and_roles(rows, results.run))
        rows = rows.assign(source=source_names(table))
    strata = usual_strata(rows, by, "dimension")
    grouping = Grouping(rows, replicates_by_estimate(results), locations, "dimension", by, strata)
    return Verdict.on(grouping, results.run["unit"])
