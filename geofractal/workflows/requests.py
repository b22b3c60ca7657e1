"""The request of each analysis, by which a stored run can describe itself."""

from geofractal.results.record import Run
from geofractal.workflows.base_request import Request
from geofractal.workflows.change.request import ChangeRequest
from geofractal.workflows.coastline.request import CoastRequest
from geofractal.workflows.lines.request import ContourRequest, LineFileRequest
from geofractal.workflows.maps.request import MapRequest
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.profile.request import ProfileFileRequest
from geofractal.workflows.surface.request import RasterRequest

REQUESTS: tuple[type[Request], ...] = (
    RasterRequest,
    MapRequest,
    ProfileFileRequest,
    LineFileRequest,
    ContourRequest,
    CoastRequest,
    PatternRequest,
    ChangeRequest,
)


def request_of(run: Run) -> Request:
    """Rebuild the request from the record of a run."""
    return next(kind for kind in REQUESTS if kind.analysis == run["analysis"]).from_settings(run["options"])
