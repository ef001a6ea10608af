"""The temperature layers."""

from pydantic import Field

from harp_gis.options.layer import Layer, Many
from harp_model.files import Strict


class TemperatureLayers(Strict):
    temperature: Many[Layer] = Field(default=[])
    loggers: Many[Layer] = Field(default=[])
