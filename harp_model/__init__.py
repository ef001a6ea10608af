"""From reaches to spawners. The names in `__all__` are the public API; all else is internal."""

from typing import TYPE_CHECKING

from harp_model._lazy import lazy_attributes
from harp_model.errors import InputError

if TYPE_CHECKING:
    from harp_model.calibration import Calibration, calibrate
    from harp_model.diagnostics import diagnose
    from harp_model.figures.budget import plot_budget
    from harp_model.figures.diagnostics import plot_diagnostics, plot_sensitivity
    from harp_model.figures.simulation import plot_climates, plot_fan
    from harp_model.from_stages import run_lifecycle
    from harp_model.one_at_a_time import sensitivity
    from harp_model.parameters.load import load_parameters
    from harp_model.plan_rules import make_plan
    from harp_model.priorities.draws import Uncertainty, uncertainty
    from harp_model.priorities.run import Priorities, prioritize
    from harp_model.results import Diagnosis
    from harp_model.shiraz.run import Shiraz, run_shiraz
    from harp_model.simulation.results import Simulation
    from harp_model.simulation.run import simulate
    from harp_model.years.eras import derive_era

__all__ = [
    "Calibration",
    "Diagnosis",
    "InputError",
    "Priorities",
    "Shiraz",
    "Simulation",
    "Uncertainty",
    "calibrate",
    "derive_era",
    "diagnose",
    "load_parameters",
    "make_plan",
    "plot_budget",
    "plot_climates",
    "plot_diagnostics",
    "plot_fan",
    "plot_sensitivity",
    "prioritize",
    "run_lifecycle",
    "run_shiraz",
    "sensitivity",
    "simulate",
    "uncertainty",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "Calibration": "harp_model.calibration",
        "Diagnosis": "harp_model.results",
        "calibrate": "harp_model.calibration",
        "Simulation": "harp_model.simulation.results",
        "derive_era": "harp_model.years.eras",
        "make_plan": "harp_model.plan_rules",
        "simulate": "harp_model.simulation.run",
        "Priorities": "harp_model.priorities.run",
        "prioritize": "harp_model.priorities.run",
        "Uncertainty": "harp_model.priorities.draws",
        "uncertainty": "harp_model.priorities.draws",
        "diagnose": "harp_model.diagnostics",
        "load_parameters": "harp_model.parameters.load",
        "run_lifecycle": "harp_model.from_stages",
        "Shiraz": "harp_model.shiraz.run",
        "run_shiraz": "harp_model.shiraz.run",
        "sensitivity": "harp_model.one_at_a_time",
        "plot_budget": "harp_model.figures.budget",
        "plot_climates": "harp_model.figures.simulation",
        "plot_diagnostics": "harp_model.figures.diagnostics",
        "plot_fan": "harp_model.figures.simulation",
        "plot_sensitivity": "harp_model.figures.diagnostics",
    },
)
