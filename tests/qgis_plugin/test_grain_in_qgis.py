"""The grain of zones in real QGIS: its parameter, its style, its words in the dock, and the rose."""

import json

import pytest
from helpers import fbm, write_raster
from qgis_running import in_qgis, install_plugin

pytestmark = pytest.mark.qgis


def test_ridges_that_run_north_share_one_class(tmp_path):
    install_plugin(tmp_path)
    write_raster(tmp_path / "z.tif", fbm(384)[:128, ::3])
    in_qgis("inside_with_a_grain.py", tmp_path)
    seen = json.loads((tmp_path / "grain.json").read_text())
    counts = seen["legend"]
    assert seen["shown"] == "azimuth" and counts["165° to 15° (azimuth)"] >= 9
    assert not any(count for label, count in counts.items() if "°" in label and not label.startswith("165"))
    assert "N–S" in seen["dock"]
    assert "zones have a grain" in (tmp_path / "rose.svg").read_text(encoding="utf-8")
