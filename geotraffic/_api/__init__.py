"""The public functions and classes. Import them from `geotraffic` itself."""

from geotraffic._api.analyses import assign, calibrate, check, compare, plan
from geotraffic._api.files import example, export, read, write
from geotraffic._api.outcomes import Comparison, Plan, Result
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

__all__ = [
    "Comparison",
    "InputError",
    "Plan",
    "Result",
    "Study",
    "assign",
    "calibrate",
    "check",
    "compare",
    "example",
    "export",
    "plan",
    "read",
    "write",
]
