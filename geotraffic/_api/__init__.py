"""The public functions and classes. Import them from `geotraffic` itself."""

from geotraffic._api.analyses import assign, calibrate, check, compare, peak, plan
from geotraffic._api.files import example, export, read, write
from geotraffic._api.outcomes import Comparison, Peak, Plan, Result
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

__all__ = [
    "Comparison",
    "InputError",
    "Peak",
    "Plan",
    "Result",
    "Study",
    "assign",
    "calibrate",
    "check",
    "compare",
    "example",
    "export",
    "peak",
    "plan",
    "read",
    "write",
]
