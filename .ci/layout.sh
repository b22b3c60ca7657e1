# What the checks of QGIS's layouts share: a working folder with the plugin, and a result to compare with.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
driver=$root/tests/qgis_plugin/inside_a_layout.py
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$root/.venv/bin/geofractal" qgis zip --quiet -o plugin.zip
"$root/.venv/bin/python" -m zipfile -e plugin.zip plugins
"$root/.venv/bin/geofractal" surface "$root/sample_rasters/jacksboro_dem.tif" --detrend --quiet -o expected.csv
