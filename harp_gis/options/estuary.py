"""The estuary layers."""

from pydantic import Field

from harp_gis.options.layer import Layer, Many
from harp_model.files import Strict


class EstuaryLayers(Strict):
    estuary: Many[Layer] = Field(default=[])
    distributaries: Many[Layer] = Field(default=[])


class EstuaryTable(Strict):
    """The `[estuary]` table."""
