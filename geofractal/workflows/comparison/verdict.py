"""A comparison's answer: one row for each pair of groups, and a sentence."""

from collections import Counter

import pandas as pd

from geofractal.errors import listing
from geofractal.scaling.flags import UNFIT_TO_RANK, is_unfit, split_flags
from geofractal.workflows.comparison.outcome import Comparison
from geofractal.workflows.comparison.statistics import SIGNIFICANT


def quantity(column: str) -> str:
    return "D" if column == "dimension" else column


def pair_table(tests: pd.DataFrame, rows: pd.DataFrame, by: str, strata: list[str]) -> pd.DataFrame:
    """``clearest_in`` passes over a difference that rests on flagged estimates, if there is another."""
    tests = tests[tests["p"].notna()]
    if tests.empty:
        return pd.DataFrame()
    methods, places = [key for key in strata if key == "method"], [key for key in strata if key != "method"]
    unfit = rows["flags"].map(is_unfit) if "flags" in rows else pd.Series(False, rows.index)
    # The mean of many estimates is sound though each has few samples.
    lone = unfit.groupby([rows[key] for key in [*strata, by]]).agg(lambda own: len(own) == 1 and own.all())
    flagged = {key if strata else (key,) for key in lone.index[lone.to_numpy(bool)]}
    tests = tests.assign(
        differ=tests["p_holm"] < SIGNIFICANT,
        flagged=[
            not flagged.isdisjoint([(*own, a), (*own, b)])
            for *own, a, b in tests[[*strata, "a", "b"]].to_numpy(object)
        ],
        place=[" ".join(map(str, own)) for own in tests[places].to_numpy(object)],
    )
    found = []
    for _, own in tests.groupby([*methods, *_unordered_pairs(tests)], sort=False):
        best = own.sort_values(["differ", "flagged", "p"], ascending=[False, True, True]).iloc[0]
        row = best[[*methods, "a", "b", "differ"]].to_dict()
        if places:
            row |= {"differ_in": listing(own.loc[own["differ"], "place"], 12), "clearest_in": best["place"]}
        found.append(row | best[["difference", "p_holm", "flagged"]].to_dict())
    table = pd.DataFrame(found).sort_values([*methods, "p_holm"], kind="stable", ignore_index=True)
    return table if table["flagged"].any() else table.drop(columns="flagged")


def _unordered_pairs(tests: pd.DataFrame) -> list[pd.Series]:
    a, b = tests["a"].astype(str), tests["b"].astype(str)
    return [a.where(a < b, b), b.where(a < b, a)]


def verdict_on(found: Comparison, strata: list[str]) -> str:
    pairs, tests, anova = found._pairs, found.tests.dropna(subset="p"), found.anova
    if pairs.empty and anova.empty:
        reason = (
            "there is one group"
            if found.summary[found.by].nunique() < 2
            else "each group has one value and no interval"
        )
        return f"Nothing can be tested, since {reason}."
    places, said = [key for key in strata if key != "method"], []
    for method in found.summary["method"].unique() if "method" in strata else [None]:
        own_pairs, own_tests, own_anova = (
            table if method is None or table.empty else table[table["method"] == method]
            for table in (pairs, tests, anova)
        )
        if len(own_pairs):
            answer = _on_pairs(found, own_pairs, own_tests, places)
        elif len(own_anova):
            answer = _on_all(found, own_anova)
        else:
            continue
        said.append(answer if method is None else f"By {method}: {answer}")
    return " ".join([*said, *flag_sentence(found._rows)])


def _on_pairs(found: Comparison, pairs: pd.DataFrame, tests: pd.DataFrame, places: list[str]) -> str:
    name, differing = quantity(found.column), pairs[pairs["differ"]]
    corrected = f" after Holm's correction over {len(tests):,} tests" if len(tests) > 1 else ""
    how = f"({listing(tests['test'].unique())}, p < {SIGNIFICANT}{corrected})"
    if len(pairs) == 1:
        pair = pairs.iloc[0]
        if not pair["differ"]:
            return f"{pair['a']} and {pair['b']} do not differ in {name} by more than chance {how}."
        return f"{difference_sentence(pair, name, places)} {how}."
    where = f" in at least one {' and '.join(places)}" if places else ""
    noun = (
        f"{found.by}s"
        if found.by in ("zone", "line", "band", "method", "source", "time")
        else f"{found.by} groups"
    )
    doubted = int(differing.get("flagged", pd.Series([0])).sum())
    caveat = f"; {doubted} of them only in flagged estimates" if doubted else ""
    return f"{len(differing)} of {len(pairs)} pairs of {noun} differ in {name}{where} {how}{caveat}."


def difference_sentence(pair: pd.Series, name: str, places: list[str], noun: str = "") -> str:
    """``noun`` goes before a name that is only a number."""
    sides = [f"{noun} {side}" if noun and str(side).isdigit() else side for side in pair[["a", "b"]]]
    higher, lower = sides if pair["difference"] > 0 else sides[::-1]
    gap, place = abs(pair["difference"]), str(pair.get("clearest_in", ""))
    where = f" in {f'{places[-1]} ' * place.isdigit()}{place}" if places else ""
    digits = ",.0f" if gap >= 10 else ".2f" if gap >= 0.02 else ".2g"
    return f"{name} is {gap:{digits}} higher for {higher} than for {lower}{where}"


def _on_all(found: Comparison, anova: pd.DataFrame) -> str:
    tests = anova[anova["test"] == anova["test"].iloc[-1]]
    answer = (
        "differs" if tests["p"].min() * len(tests) < SIGNIFICANT else "does not differ by more than chance"
    )
    corrected = f" after Holm's correction over {len(tests):,} tests" if len(tests) > 1 else ""
    return (
        f"{quantity(found.column)} {answer} among the {found.summary[found.by].nunique():,} groups by {found.by} "
        f"({tests['test'].iloc[0]}, p < {SIGNIFICANT}{corrected})."
    )


def flag_sentence(rows: pd.DataFrame) -> list[str]:
    counts = Counter(
        flag for text in rows.get("flags", ()) for flag in split_flags(text) if flag in UNFIT_TO_RANK
    )
    if not counts:
        return []
    kinds = listing(f"{number:,} {flag}" for flag, number in counts.most_common())
    flagged = rows["flags"].map(is_unfit).sum()
    verb = "has" if flagged == 1 else "have"
    return [f"{flagged:,} of {len(rows):,} estimates {verb} a serious flag: {kinds}."]
