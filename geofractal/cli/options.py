"""Options that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from geofractal._units import METRES
from geofractal.cli.methods import catalogue
from geofractal.estimators.registry import methods_of
from geofractal.io.products.registry import SENSORS

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


class Listed(click.ParamType):
    """Values separated by commas."""

    name = "a,b"

    def __init__(self, item: click.ParamType = click.STRING) -> None:
        self._item = item

    def convert(
        self, value: str | Sequence[object], param: click.Parameter | None, ctx: click.Context | None
    ) -> list[Any]:
        items = value.split(",") if isinstance(value, str) else value
        return [
            self._item.convert(item.strip() if isinstance(item, str) else item, param, ctx) for item in items
        ]


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def given(**options: Any) -> dict[str, Any]:
    """Those that the user set, with any ``--option NAME=VALUE`` among them."""
    more = options.pop("option", None) or {}
    return {name: value for name, value in options.items() if value is not None} | more


def _scales(
    ctx: click.Context, param: click.Parameter, value: tuple[str, str] | None
) -> tuple[float, ...] | str | None:
    if value is None:
        return None
    if value[0] == "auto":
        return "auto"
    return tuple(click.FLOAT(end, param, ctx) for end in value)


def _pairs(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> dict[str, object]:
    if not values:
        return {}
    known = catalogue()
    defaults = {
        name: usual
        for entry in (*known["methods"], *known["simulators"])
        for name, usual in entry["options"].items()
    }
    pairs: dict[str, object] = {}
    for text in values:
        name, equals, value = text.partition("=")
        name = name.replace("-", "_")
        if not equals or name not in defaults:
            raise click.BadParameter(
                f"{text!r} must be NAME=VALUE, with one of these names: {', '.join(sorted(defaults))}."
            )
        if isinstance(defaults[name], bool):
            pairs[name] = click.BOOL.convert(value, param, ctx)
        elif isinstance(defaults[name], str):
            pairs[name] = value
        else:
            numbers = [
                int(n) if n.is_integer() else n for n in Listed(click.FLOAT).convert(value, param, ctx)
            ]
            pairs[name] = numbers if len(numbers) > 1 else numbers[0]
    return pairs


def methods(kind: str) -> Decorator:
    names = list(methods_of(kind))
    return click.option(
        "--method",
        "methods",
        type=Listed(),
        help=f"One or more of {', '.join(names)}.  [default: {names[0]}]",
    )


scales = click.option(
    "--scales",
    nargs=2,
    callback=_scales,
    metavar="MIN MAX | auto",
    help="Range to fit, in metres (the input's units without a CRS); auto is the longest straight stretch.",
)
bands = click.option(
    "--bands", "--band", "bands", metavar="A,B", help="By number, name or role: 3,4 or B7 or nir,swir1."
)
crs = click.option("--crs", help="CRS of inputs that have none, such as EPSG:4326.")
override = click.option("--override", is_flag=True, help="--crs and --nodata replace what the file declares.")
height_unit = click.option(
    "--height-unit", type=click.Choice(list(METRES)), help="For --descriptors, if the input declares none."
)
layer = click.option("--layer", help="Layer of a vector file, or sheet of a workbook, that has several.")
encoding = click.option(
    "--encoding", help="Encoding of a table's or shapefile's text, if neither UTF-8 nor cp1252."
)
decimal = click.option(
    "--decimal", type=click.Choice([".", ","]), metavar="MARK", help="A table's decimal mark: . or ,"
)
workers = click.option("--workers", type=int, metavar="N", help="Threads.  [default: the cores, up to 8]")
overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace existing outputs. Inputs are never replaced."
)
lags = click.option("--lags", type=Listed(click.INT), help="Exact lags or box sides to fit, in cells.")
z_factor = click.option(
    "--z-factor", type=float, help="Height multiplier for classic prism or cube.  [default: unlimited]"
)
detrend = click.option(
    "--detrend",
    is_flag=True,
    help="Take out the plane of each zone or window, so that slope does not drive D.",
)
any_option = click.option(
    "--option",
    multiple=True,
    callback=_pairs,
    metavar="NAME=VALUE",
    help="Any other option that 'geofractal methods' lists.",
)

reading = together(
    click.option(
        "--mask", metavar="FILE", help="Use only cells inside these polygons, or where this raster is not 0."
    ),
    click.option("--invert-mask", is_flag=True, help="Use only cells outside the mask."),
    click.option("--mask-layer", help="Layer of a mask file that has several."),
    click.option(
        "--nodata",
        type=float,
        metavar="V",
        help="A value that marks gaps, besides any that the file declares.",
    ),
    click.option(
        "--trim", type=int, metavar="N", help="Widen every gap by N cells, to drop its smeared edge."
    ),
    crs,
    override,
    click.option(
        "--sensor", type=click.Choice(list(SENSORS)), help="Gives names and roles to a stack's bands."
    ),
    click.option(
        "--roles", metavar="A,B", help="Each band's role in order, as in blue,green,red,nir; - for none."
    ),
    click.option("--variable", help="Variable of a netCDF file that has several."),
    click.option(
        "--cloud-mask/--no-cloud-mask",
        default=None,
        help="Mask a satellite product's cloud and shadow.  [default: on]",
    ),
)
estimating = together(
    click.option(
        "--calibrate", is_flag=True, help="Correct the method's bias by simulating on the same domain."
    ),
    click.option("--seed", type=int, help="Seed of the calibration.  [default: 0]"),
    click.option("--descriptors", is_flag=True, help="Add other measures of roughness as columns."),
    height_unit,
    click.option(
        "--moments", type=Listed(click.FLOAT), help="Add the exponents of these powers, such as 1,2,3,4."
    ),
    click.option("--q", type=float, help="Power of the structure function.  [default: 2]"),
    click.option("--order", type=int, help="Order of differences, or of dfa's trend: 1 or 2.  [default: 1]"),
    lags,
    click.option(
        "--hann/--no-hann", default=None, help="Taper with a Hann window.  [default: only spectral]"
    ),
    any_option,
)
scaling_out = together(
    workers,
    click.option(
        "--memory", type=float, metavar="MB", help="Budget for tiles, which sets their size.  [default: 400]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run the tiles on this Dask cluster."),
)


def outputs(formats: str, *, required: bool = False) -> Decorator:
    return together(
        click.option("-o", "--output", metavar="FILE", required=required, help=f"Write {formats}."),
        click.option("--report", metavar="FILE", help="Write an HTML report that works offline."),
        click.option("--plot", metavar="FILE", help="Write the figures alone: .png, .svg or .pdf."),
        overwrite,
    )


layer_outputs = outputs(
    ".gpkg (everything), .csv (estimates), or .geojson, .fgb, .parquet or .shp (features)"
)
zone_outputs = outputs(
    ".gpkg (everything), .csv (estimates), .geojson, .fgb, .parquet or .shp (features), or .tif (each zone's D)"
)
zones = together(
    click.option("--zones", metavar="FILE", help="Polygons, or a raster of classes."),
    click.option(
        "--zone-field",
        metavar="FIELD",
        help="The field that names the zones. Polygons with the same value are pooled.",
    ),
    click.option("--buffer", type=float, metavar="METRES", help="Grow the zones, or below 0 shrink them."),
)
