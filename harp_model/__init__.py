"""From reaches to spawners. The names in `__all__` are the public API; all else is internal."""

from typing import TYPE_CHECKING

from harp_model._lazy import lazy_attributes
from harp_model.errors import InputError

if TYPE_CHECKING:
    from harp_model.calibration import Calibration, calibrate
    from harp_model.diagnostics import diagnose
    from harp_model.from_stages import run_lifecycle
    from harp_model.one_at_a_time import sensitivity
    from harp_model.parameters.load import load_parameters
    from harp_model.results import Diagnosis

__all__ = [
    "Calibration",
    "Diagnosis",
    "InputError",
    "calibrate",
    "diagnose",
    "load_parameters",
    "run_lifecycle",
    "sensitivity",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "Calibration": "harp_model.calibration",
        "Diagnosis": "harp_model.results",
        "calibrate": "harp_model.calibration",
        "diagnose": "harp_model.diagnostics",
        "load_parameters": "harp_model.parameters.load",
        "run_lifecycle": "harp_model.from_stages",
        "sensitivity": "harp_model.one_at_a_time",
    },
)
