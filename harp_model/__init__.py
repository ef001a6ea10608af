"""From reaches to spawners. The names in `__all__` are the public API; all else is internal."""

from typing import TYPE_CHECKING

from harp_model._lazy import lazy_attributes
from harp_model.errors import InputError

if TYPE_CHECKING:
    from harp_model.diagnostics import diagnose
    from harp_model.parameters.load import load_parameters
    from harp_model.results import Diagnosis

__all__ = ["Diagnosis", "InputError", "diagnose", "load_parameters"]

__getattr__ = lazy_attributes(
    __name__,
    {
        "Diagnosis": "harp_model.results",
        "diagnose": "harp_model.diagnostics",
        "load_parameters": "harp_model.parameters.load",
    },
)
