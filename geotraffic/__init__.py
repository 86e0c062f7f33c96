"""Traffic equilibrium, and what to change, on real street networks.

The names in `__all__` are the public interface. Every module of the package is private.

>>> import geotraffic as gt
>>> plan = gt.plan(gt.read("city.osm.pbf"))  # doctest: +SKIP
>>> gt.write(plan, "out")  # doctest: +SKIP
"""

import typing as _typing

if _typing.TYPE_CHECKING:
    from geotraffic._api.analyses import assign, calibrate, check, compare, peak, plan
    from geotraffic._api.files import example, export, read, write
    from geotraffic._api.outcomes import Comparison, Peak, Plan, Result
    from geotraffic.model.errors import InputError
    from geotraffic.model.study import Study

__version__ = "0.1.0"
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


def __getattr__(name: str) -> object:
    # The solver and the GIS libraries take seconds to load, which `--help` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'geotraffic' has no attribute {name!r}")
    from geotraffic._api import analyses, files

    return getattr(files if hasattr(files, name) else analyses, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
