"""The parameters that several public functions share, in numpydoc's form."""

SHARED = """
source : path, rasterio dataset, DataArray, or list of these
    Any raster that GDAL reads, or a satellite product. A list is the bands of one raster.
methods : str or list of str, optional
    One or more of those that ``geofractal methods`` lists. By default the first.
method : str or list of str, optional
    Another name for ``methods``.
scales : (float, float) or "auto", optional
    The least and greatest scale to fit, in metres on the ground; in the input's own unit if it has no CRS.
    ``"auto"`` takes the longest straight stretch of the curve. By default each method has its own range.
detrend : bool
    Take out each zone's own plane, so that a hillside reads as level ground of the same texture does. The bias
    that this causes on a small zone is corrected.
calibrate : bool
    Correct the method's bias by simulating fractional Brownian motion on the same domain.
descriptors : bool
    Add other measures of roughness.
moments : list of float, optional
    Powers q of the differences, such as ``[1, 2, 3, 4]``. Adds the exponents zeta(q) over the fitted range, and a
    test of whether they depart from a straight line.
seed : int
    Seed of the calibration.
bands : int, str or list of these, optional
    By number from 1, by name such as ``"B4"``, or by role such as ``"nir"``. By default all that show the ground
    at the usual resolution.
mask : path, GeoDataFrame, geometry, DataArray or 2-D array, optional
    Use only the cells inside these polygons, or where this raster is not 0.
zone_field : str, optional
    The field that names the zones. Polygons with the same value are pooled.
buffer : float, optional
    Grow each zone by this many metres on the ground, or below 0 shrink it. Shrinking by a cell or two leaves out the
    mixed cells at the borders of classes.
mask_layer : str, optional
    The layer of a mask file that has several.
invert_mask : bool
    Use only the cells outside the mask.
nodata : float, optional
    A stored value that marks gaps, besides any that the file declares.
trim : int
    Widen every gap by this many cells, as for the smeared edge that resampling leaves round nodata.
crs : str, int or CRS, optional
    The CRS of inputs that have none, such as ``"EPSG:4326"``.
override : bool
    ``crs`` and ``nodata`` replace what the file declares. A ``nodata`` of NaN then leaves it none.
roles : str or list of str, optional
    The role of each band in order, such as ``"blue,green,red,nir"``. ``"-"`` passes over a band.
height_unit : str, optional
    The unit of the heights, for the descriptors: "m", "cm", "mm", "um", "nm", "km", "in", "ft" or "us-ft". By
    default that which the input declares, or else that of the distances.
sensor : str, optional
    Gives names and roles to the bands of a stack, such as ``"tm"``, ``"oli"`` or ``"msi"``.
variable : str, optional
    The variable of a netCDF file, or of a Dataset, that has several.
cloud_mask : bool
    Take the cloud and shadow of a satellite product as gaps.
layer : str, optional
    The layer of a vector file, or the sheet of a workbook, that has several.
encoding : str, optional
    The encoding of text in a table or shapefile, if it is neither UTF-8 nor cp1252.
decimal : "." or ",", optional
    The decimal mark of a table, where its numbers leave that open.
path : path
    The file to write. Missing folders are made.
overwrite : bool
    Replace an existing output. An input is never replaced.
weighted : bool
    Take the values as masses, such as people or rainfall. They must not be negative.
whole_patches : bool
    Leave out of PAFRAC the patches that the frame, a gap or the zone's edge cuts.
workers : int, optional
    Number of threads. By default the cores, up to 8.
memory : float, optional
    Budget for the tiles that are in hand at one time, in MB. By default 400.
tile_size : int, optional
    The side of a tile in cells, in place of that from the memory budget. It changes no result.
client : distributed.Client, optional
    Run the tiles on this Dask cluster.
progress : callable, optional
    Called with the number of steps done and their total. Each pass over the data counts anew.
**options
    The methods' own options, such as ``order=2``. ``geofractal methods`` lists them.
expression : str, optional
    What is thresholded: ``"infrared-sum"``, ``"mndwi"``, ``"ndwi"``, or arithmetic such as ``"b4+b5"``. By
    default the infrared sum, or the only band.
threshold : float or "auto"
    The value of the expression at the shore. ``"auto"`` is Otsu's, or for a DEM the level of its sea.
jump : float, optional
    Keep only shore where neighbouring cells differ by more than this, in the unit of the expression.
water : "auto", "low" or "high"
    Which side of the threshold is water.
nodata_is_water : bool
    Take nodata as water, for a DEM of the land alone. What a mask hides stays a gap.
lakes : bool
    Add the shores of the other water bodies.
min_area : float, optional
    Drop lakes and islands under this many m². By default nine cells.
water_mask : path, optional
    Write a GeoTIFF with 1 for water and 0 for land.
water_polygons : path, optional
    Write the water as polygons.
interval : float, optional
    A contour at every multiple of this, in the unit of the heights. By default about ten round levels.
levels : list of float, optional
    Contours at these heights instead.
hurst : float
    The Hurst exponent H, strictly between 0 and 1.
sigma : float
    Standard deviation of the difference between points one cell apart, in height units.
"""
