"""From raw layers to reaches. The names in `__all__` are the public API; all else is internal."""

from typing import TYPE_CHECKING

from harp_model._lazy import lazy_attributes
from harp_model.errors import InputError

if TYPE_CHECKING:
    from harp_gis.app.workflows import demo, run, sample_basin
    from harp_gis.geopackage import Basin, read_basin
    from harp_gis.network.graph import RiverNetwork
    from harp_gis.pipeline import build_reaches

__all__ = [
    "Basin",
    "InputError",
    "RiverNetwork",
    "build_reaches",
    "demo",
    "read_basin",
    "run",
    "sample_basin",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "Basin": "harp_gis.geopackage",
        "RiverNetwork": "harp_gis.network.graph",
        "build_reaches": "harp_gis.pipeline",
        "demo": "harp_gis.app.workflows",
        "read_basin": "harp_gis.geopackage",
        "run": "harp_gis.app.workflows",
        "sample_basin": "harp_gis.app.workflows",
    },
)
