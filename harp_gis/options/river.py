"""The river layers."""

from pydantic import Field

from harp_gis.options.layer import Layer, Many
from harp_model.files import Strict


class RiverLayers(Strict):
    valley: Many[Layer] = Field(default=[])
    river_edges: Many[Layer] = Field(default=[])
    bank_armor: Many[Layer] = Field(default=[])
    backwaters: Many[Layer] = Field(default=[])
    riffles: Many[Layer] = Field(default=[])
