"""The words that surround the answer of a comparison: its caveats, the choice of the test, and the method."""

from collections.abc import Sequence

import pandas as pd

from geofractal.display.numbers import significant
from geofractal.errors import listing
from geofractal.results.words import count
from geofractal.scaling.flags import UNFIT_TO_RANK, split_flags
from geofractal.scaling.ranges import differing_ranges
from geofractal.workflows.comparison import wording
from geofractal.workflows.comparison.findings import pairs_in
from geofractal.workflows.comparison.grouping import Grouping
from geofractal.workflows.comparison.pairing import band_identities
from geofractal.workflows.comparison.replicates import FEWEST_SQUARES
from geofractal.workflows.comparison.statistics import BLOCK_TEST, MODIFIED_T, holm, is_significant
from geofractal.workflows.comparison.strata import split, where

_DESCRIPTIONS = {
    BLOCK_TEST: "a paired test within the square blocks of ground, 64 or more cells wide, that hold both groups, with "
    "a jackknife over those blocks",
    MODIFIED_T: "Welch's t-test, modified after Clifford, Richardson and Hémon (1989) for neighbouring zones being "
    "alike",
    "paired t": "a paired t-test on the rows that both groups have",
    "Welch t": "Welch's t-test, which takes the rows as independent",
    "z from intervals": "a z-test on the intervals of the two estimates",
    "t with an interval": "a t-test of one group's rows against the other's single estimate and its interval",
}
"""Each test of two groups, as a methods section describes it."""


def caveats(measures: Sequence[Grouping], findings: pd.DataFrame, unit: str) -> list[str]:
    """Return a clause for each thing that changes the reading of the findings, the most serious first."""
    asked = measures[0]
    differing = findings[findings["differ"]]
    clauses = _resampled_left_out(asked, "this comparison") if asked.by == "band" else []
    clauses += _different_bands(asked, findings)
    if len(differing) and differing["flagged"].iloc[0]:
        clauses.append(
            f"this result is doubtful, because it rests on an estimate flagged {_flags(asked, differing)}"
        )
    if asked.column == "dimension" and note_on_ranges(asked):
        clauses.append("the ranges of scale differ between the rows, and that alone can make D differ")
    if lags := measures[-1].unequal_lags:
        shortest, longest = map(significant, lags)
        clauses.append(
            f"roughness is not compared between unequal lags ({shortest} and {longest} {unit}), so measure again "
            "with one range of `scales` that starts at a whole number of cells in each"
        )
    doubts = len(clauses)
    if (differing["about"] == "areas").any():
        clauses.append(_only_these_areas(asked, differing))
    if len(by_blocks := differing[differing["test"] == BLOCK_TEST]) and not asked.compares_images:
        if _lies_in_strips(asked, by_blocks.iloc[0]):
            clauses.append(
                "the zones lie in straight strips, so one long edge in the raster can cause a difference"
            )
        clauses.append(
            "if the classes were derived from this raster's own values, that alone can make them differ"
        )
    pairs = pairs_in(asked.tests)
    untested = pairs - pairs_in(asked.tests.dropna(subset="p"))
    if untested and len(findings) and not asked.unequal_lags:
        reason = "for lack of values"
        if "blocks" in asked.tests:
            reason = f"as they share fewer than {FEWEST_SQUARES} blocks of ground"
        clauses.append(
            f"{untested} of the {pairs} pairs could not be tested for {wording.quantity(asked.column)}, {reason}"
        )
    # Only a doubt about the numbers themselves comes before the caveat on the sensor.
    clauses[min(doubts, 1) : min(doubts, 1)] = on_the_sensor(asked, findings)
    return clauses + wording.on_flags(asked.rows)[0]


def on_the_sensor(grouping: Grouping, findings: pd.DataFrame) -> list[str]:
    """Return the caveat that every difference between dates or inputs needs, or an empty list for other findings."""
    if not findings["differ"].any() or not (grouping.by == "source" or grouping.compares_dates):
        return []
    same = "a change of sensor, resampling, blur or gain can give the same difference"
    if "line" in grouping.rows:
        return [f"if the lines come from images or DEMs, {same}"]
    return [f"{same}, and 'geofractal change' (analyze_change in Python) allows for that on one grid"]


def _different_bands(grouping: Grouping, findings: pd.DataFrame) -> list[str]:
    """Return a clause if the first finding is between inputs or dates that were measured in different bands."""
    if findings.empty or grouping.by not in ("source", "time") or "band" not in grouping.rows:
        return []
    rows = grouping.estimates_behind(findings.iloc[0])
    if band_identities(rows).groupby(rows[grouping.by]).agg(frozenset).nunique() < 2:
        return []
    return [
        f"the bands are not the same ({listing(rows['band'].unique(), 4)}), and that alone can make D differ"
    ]


def _resampled_left_out(grouping: Grouping, what: str) -> list[str]:
    """Return a clause that names the resampled bands, or an empty list if there are none."""
    if not (bands := grouping.resampled_bands):
        return []
    return [
        f"the estimates flagged resampled, in band{'s' if len(bands) > 1 else ''} {listing(bands)}, are left out of "
        f"{what}, so to include them measure again with the `scales` that the run advised"
    ]


def note_on_ranges(grouping: Grouping) -> str | None:
    """Return a warning if the rows of any stratum were fitted over different ranges of scale."""
    if {"scale_min", "scale_max"} <= set(grouping.rows.columns):
        ranges = grouping.rows[[*grouping.strata, "scale_min", "scale_max"]].dropna().drop_duplicates()
        for _, rows in split(ranges, grouping.strata):
            if note := differing_ranges(rows["scale_min"].to_numpy(), rows["scale_max"].to_numpy()):
                return note
    return None


def _flags(grouping: Grouping, findings: pd.DataFrame) -> str:
    """List the serious flags of the two groups of the first finding."""
    texts = grouping.estimates_behind(findings.iloc[0])["flags"]
    raised = {flag for text in texts for flag in split_flags(text)}
    return listing(flag for flag in UNFIT_TO_RANK if flag in raised)


def _things(grouping: Grouping) -> str:
    return "lines" if "line" in grouping.rows else "areas"


def _only_these_areas(grouping: Grouping, differing: pd.DataFrame) -> str:
    """Return the clause that limits some or all of the differences to the areas or lines that were measured."""
    areas = f"these particular {_things(grouping)}"
    if (differing["about"] == "types").any():
        return f"the findings that the table marks as being about areas hold only for {areas}"
    return (
        f"this result holds only for {areas}{'' if grouping.compares_images else ', and not for their types'}"
    )


def _lies_in_strips(grouping: Grouping, finding: pd.Series) -> bool:
    replicates = grouping.replicates_behind(finding)
    return replicates is not None and any(len(replicates.strip_angles(finding[side])) for side in "ab")


def on_the_tests(measures: Sequence[Grouping]) -> list[str]:
    """Return the remarks on flags, on how zones were matched, and on whether they were taken as types or as areas."""
    asked = measures[0]
    _, flags = wording.on_flags(asked.rows)
    if asked.by != "band" and "band" in asked.strata:
        flags += map(wording.sentence, _resampled_left_out(asked, "the ranking of bands"))
    return [*flags, *_matching(asked), *types_or_areas(asked), *_as_areas(measures)]


def _matching(grouping: Grouping) -> list[str]:
    """Say whether the zones of several sources were paired, and how many were left out for that."""
    if not grouping.pairs_zones_of_several_sources or grouping.tests.empty:
        return []
    test = grouping.tests.iloc[0]
    if test["test"] == BLOCK_TEST:
        return []
    if test["test"] == "Welch t":
        if grouping.locations.are_known(grouping.rows):
            return ["The zones were not paired, because most of them are not the same ground in both inputs."]
        return [
            "The zones were not paired, because neither their names nor a geometry show that they are the same "
            "ground. The .gpkg files of the runs hold the geometry."
        ]
    sizes = where(grouping.summary, test[grouping.strata].to_dict()).set_index(grouping.by)["count"]
    left_out = sizes[test["a"]] + sizes[test["b"]] - 2 * test["n_a"]
    if test["test"] != "paired t" or not left_out:
        return []
    return [
        f"{test['a']} and {test['b']} were compared in the {test['n_a']:,} zones that both have, and "
        f"{count(left_out, 'other zone')} had no partner. `paired=False` uses all the zones."
    ]


def types_or_areas(grouping: Grouping) -> list[str]:
    """Say whether the groups were taken as types or as areas, why, and how to choose the other."""
    if grouping.compares_images or grouping.tests.empty:
        return []
    things = _things(grouping)
    if "p_areas" in grouping.tests:
        reason = "each is a class or is made of several polygons"
        if grouping.has_several_zones_in_a_group:
            reason = f"they are made of several {'lines' if things == 'lines' else 'zones'}"
        why = "as requested" if grouping.zones_are else f"because {reason}"
        return [
            f"The groups were treated as types, {why}. To treat them as particular {things}, use "
            "'geofractal compare' with `zones_are='areas'`."
        ]
    if grouping.zones_are:
        return [f"The groups were treated as particular {things}, as requested."]
    if not grouping.groups_are_types and len(grouping.replicates):
        return [
            "The zones were treated as particular areas, because most are single polygons. If they stand for land "
            "types, use 'geofractal compare' with `zones_are='types'`."
        ]
    return []


def _as_areas(measures: Sequence[Grouping]) -> list[str]:
    """Say how many pairs differ as areas, if any do and the findings are about types."""
    tests = [grouping.tests.assign(measure=grouping.column) for grouping in measures]
    if measures[0].compares_images or not all("p_areas" in table for table in tests):
        return []
    table = pd.concat(tests).dropna(subset="p_areas")
    table["differ"] = is_significant(holm(table["p_areas"].to_numpy(float)))
    if not table["differ"].any():
        return []
    counts = [
        f"in {wording.quantity(measure)} in {pairs_in(rows[rows['differ']])} of {count(pairs_in(rows), 'pair')}"
        for measure, rows in table.groupby("measure", sort=False)
    ]
    return [
        f"A second test, which holds only for these particular {_things(measures[0])}, finds a difference "
        f"{', and '.join(counts)}. It says nothing about their types, since any two places differ a little."
    ]


def method(measures: Sequence[Grouping], findings: pd.DataFrame) -> str:
    """Describe the tests behind the findings, for the methods section of a paper."""
    if findings.empty:
        return ""
    tests = "; or else by ".join(_DESCRIPTIONS[name] for name in findings["test"].unique())
    sentences = [f"Each pair of groups was compared by {tests}."]
    if measures[-1].is_ratio and (findings["measure"] == "roughness").any():
        sentences.append("Roughness, the RMS difference at the shortest fitted lag, was compared as a ratio.")
    return " ".join([*sentences, wording.on_correction(findings)])
