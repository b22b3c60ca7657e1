"""The results of an analysis of change, as their figures and findings see them."""

import numpy as np

from geofractal.base.cached import cached
from geofractal.display.columns import DATES, MeasureColumn
from geofractal.report.overview import Lead, Overview
from geofractal.results.backdrop import Backdrop, Picture
from geofractal.results.tables import Results
from geofractal.workflows.change.summary import leading_column


class ChangeOverview(Overview):
    """An ``Overview`` of two dates. In its tables, ``dimension`` is a copy of the second date's D."""

    def __init__(self, results: Results) -> None:
        estimates = results.estimates
        if "dimension_after" in estimates:
            estimates = estimates.assign(
                dimension=estimates["dimension_after"], ci_low=np.nan, ci_high=np.nan
            )
        super().__init__(results, estimates)

    @cached
    def verdict(self) -> None:
        """Zones are not compared with each other here, so there is no verdict on them."""
        return None

    @property
    def leading_column(self) -> MeasureColumn:
        return leading_column(self.table)

    def lead(self, measure: str | None = None) -> Lead:
        return Lead(self.leading_column.band, self.method, "")

    @cached
    def date_names(self) -> dict[str, str]:
        """The words for "before" and "after", each with its date if the raster has one."""
        times = {record["source"]: record["time"] for record in self.run["options"]["rasters"]}
        return {name: f"{name} ({times[name]})" if times[name] else name for name in DATES}

    def picture(self, input_name: str, band: str) -> tuple[Picture, Backdrop] | None:
        """Return the picture of the date "before" or "after". Without a name, return that of the second date."""
        return self._picture(input_name or DATES[1], band, self.table)


def overview_of(results: Results) -> Overview:
    """Return the overview that suits the analysis of these results."""
    return ChangeOverview(results) if results.run["analysis"] == "change" else Overview(results)
