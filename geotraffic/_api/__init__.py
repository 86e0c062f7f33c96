"""The public functions and classes. Import them from `geotraffic` itself."""

from geotraffic._api.analyses import assign, plan
from geotraffic._api.files import example, read, write
from geotraffic._api.outcomes import Plan, Result
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

__all__ = ["InputError", "Plan", "Result", "Study", "assign", "example", "plan", "read", "write"]
