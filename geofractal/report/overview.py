"""The selection of a run's results that its figures and findings show."""

import numpy as np
import pandas as pd

from geofractal.base.cached import cached
from geofractal.errors import InputError
from geofractal.report.style import band_label, distinct_labels, label
from geofractal.results.main_band import most_contrasting
from geofractal.results.tables import Results
from geofractal.workflows.comparison.loading import short_sources
from geofractal.workflows.comparison.verdict import Verdict, verdict_on_zones
from geofractal.workflows.requests import request_of


class Overview:
    """A run's estimates, arranged by item and image.

    An *item* is a zone or a line, or a raster in a batch without zones. An *image* is a band, a source, or both.
    ``table`` holds all estimates, with the columns ``item`` and ``image`` added. ``rows`` holds the estimates by the
    first method, and ``measured`` those of ``rows`` that have a D. ``key`` is the column "zone" or "line". ``noun`` and
    ``band_noun`` are the words for an item and for an image in sentences.
    """

    def __init__(self, results: Results) -> None:
        if "curves" not in results.run["options"]:
            raise InputError("A CSV holds neither curves nor settings. Use the .gpkg, or a fresh run.")
        self.results = results
        self.run = results.run
        table = results.estimates
        self.key = "zone" if "zone" in table else "line"
        self.request = request_of(self.run)
        self.noun = self.request.noun
        self.band_noun = "pattern" if self.request.kind == "pattern" else "band"
        self.method = table["method"].iloc[0]
        item = table[self.key].astype(str)
        image = table["band"].map(band_label)
        if "source" in table and table["source"].nunique() > 1:
            source = short_sources(table["source"])
            if table[self.key].nunique() == 1:
                item = source
                self.noun = "raster"
            else:
                image = source if table["band"].nunique() == 1 else source + " " + image
        self.table = table.assign(item=item, image=image)
        self.rows = self.table[self.table["method"] == self.method]
        self.measured = self.rows[np.isfinite(self.rows["dimension"])]

    @cached
    def d_table(self) -> pd.DataFrame:
        """The first method's D, with a row for each item and a column for each image."""
        table = self.rows.pivot(index="item", columns="image", values="dimension")
        return table.reindex(index=self.rows["item"].unique(), columns=self.rows["image"].unique())

    @cached
    def verdict(self) -> Verdict | None:
        return verdict_on_zones(self.results)

    @cached
    def best_image(self) -> str:
        """The image in which the items' D differ most, relative to their intervals."""
        return most_contrasting(self.rows, "image")

    @property
    def legend(self) -> str:
        return f"D ({', '.join(filter(None, [label(self.best_image), self.method]))})"

    @cached
    def labels(self) -> dict[str, str]:
        """A short, distinct label for each item."""
        return distinct_labels(self.rows["item"].unique())

    def largest(self, count: int) -> list[str]:
        """Return the ``count`` items with the most samples, in the order of the table."""
        rows = self.measured if len(self.measured) else self.rows
        sizes = rows.groupby("item", sort=False)["samples"].max()
        return sizes.index[sizes.index.isin(sizes.nlargest(count).index)].tolist()
