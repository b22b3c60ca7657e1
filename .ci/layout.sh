# What the checks of QGIS's layouts share: a working folder with the plugin, and the comparison of the results.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
driver=$root/tests/qgis_plugin/inside_a_layout.py
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$root/.venv/bin/python" -m geofractal qgis zip --quiet -o plugin.zip
"$root/.venv/bin/python" -m zipfile -e plugin.zip plugins
mkdir outputs

compare_with_linux() {
    "$root/.venv/bin/python" "$root/tests/qgis_plugin/compare_with_linux.py" "$1" "$work/outputs"
}
