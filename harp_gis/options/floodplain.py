"""The floodplain layers."""

from pydantic import Field

from harp_gis.options.layer import Layer, Many
from harp_model.files import Strict


class FloodplainLayer(Layer):
    type: str | None = None
    codes: dict[str, str] = Field(default={})


class FloodplainLayers(Strict):
    floodplain: Many[FloodplainLayer] = Field(default=[])
    side_channels: Many[Layer] = Field(default=[])
    channel_multipliers: Many[Layer] = Field(default=[])
