"""QGIS styles, which it reads from a table in the GeoPackage."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import pandas as pd
import shapely

from geotraffic.model.colours import (
    CHANGE_COLOURS,
    CONTEXT_COLOURS,
    GRADE_COLOURS,
    INK,
    LANE_COLOURS,
    QUIET,
    TRANSIT_COLOURS,
    VOLUME_COLOURS,
)
from geotraffic.model.context_layer import KINDS

_TEMPORAL = (
    '<temporal enabled="1" mode="2" startField="start_time" endField="end_time" limitMode="0"/>'
)
_ARROWS_FROM, _STOPS_FROM = 3000, 25_000  # the scale's denominator
_HEAD = '<qgis version="3.22">'
_NAMES = {"Lanes", "Level of service", "Speed, km/h", "Flow bands, veh/h", "Junctions", "Zones"}
_NAMES |= {"Turning arrows", "Reserved lanes", "On-ramps", "Change in volume"}
_NAMES |= {"Changes", "Problems", "Signals", "Count next", "Context", "Lines", "Stops"}
_CLEAR = "#00ffffff"

_Styler = Callable[[pd.DataFrame, int], dict[str, str]]
"""From a layer, and 1 if traffic keeps right or else -1: its styles by name, the default first."""


class _Rule(NamedTuple):
    label: str
    test: str
    symbol: str
    shape: str = ""
    """The type of its symbol, in a layer that has shapes of several."""


def _options(values: Mapping[str, object]) -> str:
    listed = "".join(
        f'<Option type="QString" name="{k}" value={quoteattr(str(v))}/>' for k, v in values.items()
    )
    return f'<Option type="Map">{listed}</Option>'


def _layer(kind: str, inner: str = "", **values: object) -> str:
    return f'<layer class="{kind}" enabled="1">{_options(values)}{inner}</layer>'


def _line(colour: str, width: float, side: int = 0, style: str = "solid") -> str:
    offset = side * (width / 2 + 0.08)
    return _layer(
        "SimpleLine",
        line_color=colour,
        line_width=width,
        offset=offset,
        line_style=style,
        capstyle="round",
        joinstyle="round",
    )


def _marker(colour: str, size: float, edge: str = "#ffffff", shape: str = "circle") -> str:
    return _layer(
        "SimpleMarker", name=shape, color=colour, size=size, outline_color=edge, outline_width=0.3
    )


def _arrow(colour: str) -> str:
    marker = _marker(colour, 2.2, colour, "filled_arrowhead")
    head = f'<symbol type="marker" name="@head">{marker}</symbol>'
    return _line(colour, 0.45) + _layer("MarkerLine", head, placement="lastvertex", rotate=1)


def _qml(shape: str, rules: Sequence[_Rule], smallest_scale: int = 0) -> str:
    """A renderer in which a feature gets the first rule that it meets."""
    tests = [
        " AND ".join([f"({rule.test})", *(f"NOT coalesce({r.test}, false)" for r in rules[:n])])
        for n, rule in enumerate(rules)
    ]
    listed = "".join(
        f'<rule key="{n}" symbol="{n}" label={quoteattr(rule.label)} filter={quoteattr(test)} '
        f'scalemaxdenom="{smallest_scale}"/>'
        for n, (rule, test) in enumerate(zip(rules, tests, strict=True))
    )
    symbols = "".join(
        f'<symbol type="{rule.shape or shape}" name="{n}">{rule.symbol}</symbol>'
        for n, rule in enumerate(rules)
    )
    return (
        f'{_HEAD}<renderer-v2 type="RuleRenderer">'
        f'<rules key="root">{listed}</rules><symbols>{symbols}</symbols></renderer-v2></qgis>'
    )


def _bands(
    column: str, edges: Sequence[float], colours: Sequence[str], widths: Sequence[float], side: int
) -> list[_Rule]:
    labels = [*(f"up to {edge:g}" for edge in edges), f"over {edges[-1]:g}"]
    tests = [*(f'"{column}" <= {edge}' for edge in edges), f'"{column}" > {edges[-1]}']
    return [
        _Rule(label, test, _line(c, w, side))
        for label, test, c, w in zip(labels, tests, colours, widths, strict=True)
    ]


def _link_styles(links: pd.DataFrame, side: int) -> dict[str, str]:
    connectors = _Rule(
        "connector", "\"facility_type\" = 'connector'", _line("#c5bfd8", 0.15, style="dot")
    )
    if "volume" not in links:
        lanes = _bands("lanes", [1, 2], VOLUME_COLOURS[1::2], [0.3, 0.55, 0.85], side)
        return {"Lanes": _qml("line", [connectors, *lanes])}
    first = [connectors, _Rule("no traffic", '"volume" < 0.5', _line(QUIET, 0.2, side))]
    grades = _graded(links, lambda colour: _line(colour, 0.55, side))
    speeds = _bands("speed", [10, 20, 30, 45, 70], GRADE_COLOURS[::-1], [0.55] * 6, side)
    flows = _bands(
        "volume", [100, 250, 500, 1000, 2000], VOLUME_COLOURS, [0.25, 0.45, 0.7, 1, 1.4, 2], side
    )
    styles = {"Level of service": grades, "Speed, km/h": speeds, "Flow bands, veh/h": flows}
    return {name: _qml("line", first + rules) for name, rules in styles.items()}


def _context_styles(context: pd.DataFrame, _: int) -> dict[str, str]:
    """One style with rules for areas, lines and points, which QGIS lists as three layers."""
    kinds = context["kind"].where(context["kind"].isin(KINDS), "other")
    present = set(zip(kinds, shapely.get_dimensions(context.geometry.array), strict=True))
    rules = []
    for kind in (*KINDS[1:], KINDS[0]):
        fill, line = CONTEXT_COLOURS[kind]
        area = _layer("SimpleFill", color=fill, outline_color=line, outline_width=0.1)
        symbols = {
            "Point": ("marker", _marker(line, 1.6)),
            "Line": ("line", _line(line, 0.8 if kind == "water" else 0.25)),
            "Polygon": ("fill", area),
        }
        for dimension, (geometry, (shape, symbol)) in enumerate(symbols.items()):
            test = f"geometry_type($geometry) = '{geometry}'"
            test += f" AND \"kind\" = '{kind}'" * (kind != "other")
            is_usual = dimension == (1 if kind in ("stream", "path", "railway", "tram") else 2)
            if is_usual or kind == "other" or (kind, dimension) in present:
                rules.append(_Rule(kind, test, symbol, shape))
    return {"Context": _qml("", rules)}


def _graded(table: pd.DataFrame, symbol: Callable[[str], str]) -> list[_Rule]:
    """A rule for each level of service, if the layer has any. `symbol` takes a colour."""
    grades = zip("ABCDEF", GRADE_COLOURS, strict=True) if "los" in table else ()
    return [_Rule(grade, f"\"los\" = '{grade}'", symbol(colour)) for grade, colour in grades]


def _slice_styles(slices: pd.DataFrame, side: int) -> dict[str, str]:
    """The styles of links, set up for QGIS's temporal controller."""
    styles = _link_styles(slices, side)
    return {name: qml.replace(_HEAD, _HEAD + _TEMPORAL) for name, qml in styles.items()}


def _node_styles(nodes: pd.DataFrame, _: int) -> dict[str, str]:
    rules = [
        *_graded(nodes, lambda colour: _marker(colour, 2.6)),
        _Rule("signal", "\"ctrl_type\" = 'signal'", _marker(INK, 2.2)),
        _Rule("other", "true", _marker("#8a919b", 0.5, _CLEAR)),
    ]
    return {"Junctions": _qml("marker", rules)}


def _movement_styles(movements: pd.DataFrame, _: int) -> dict[str, str]:
    rules = [
        _Rule("banned", "coalesce(\"allowed_uses\", '') = ''", _line("#b0182c", 0.3, style="dot")),
        *_graded(movements, _arrow),
        _Rule("free", "true", _arrow("#8a919b")),
    ]
    return {"Turning arrows": _qml("line", rules, _ARROWS_FROM)}


def _reserved_lane_styles(_: pd.DataFrame, side: int) -> dict[str, str]:
    bus, carpool = (_line(colour, 0.7, 3 * side, "dash") for colour in LANE_COLOURS[:2])
    rules = [
        _Rule("buses and carpools", "\"allowed_uses\" LIKE '%carpool%'", carpool),
        _Rule("buses", "true", bus),
    ]
    return {"Reserved lanes": _qml("line", rules)}


def _meter_styles(*_: object) -> dict[str, str]:
    metered = _Rule("metered", '"rate" > 0', _marker(INK, 3.2, shape="diamond"))
    open_ramp = _Rule("no meter", "true", _marker("#ffffff", 2.6, "#59616b", "diamond"))
    return {"On-ramps": _qml("marker", [metered, open_ramp])}


def _transit_line_styles(*_: object) -> dict[str, str]:
    rules = [_Rule(m, f"\"mode\" = '{m}'", _line(c, 0.35)) for m, c in TRANSIT_COLOURS.items()]
    return {"Lines": _qml("line", rules)}


def _stop_styles(*_: object) -> dict[str, str]:
    stop = _Rule("stop", "true", _marker("#ffffff", 1.5, TRANSIT_COLOURS["bus"]))
    return {"Stops": _qml("marker", [stop], _STOPS_FROM)}


def _difference_styles(_: pd.DataFrame, side: int) -> dict[str, str]:
    widths = [1.1, 0.6, 0.2, 0.6, 1.1]
    bands = _bands("volume_change", [-100, -20, 20, 100], CHANGE_COLOURS, widths, side)
    return {"Change in volume": _qml("line", bands)}


def _zone_styles(zones: pd.DataFrame, _: int) -> dict[str, str]:
    if (zones.geom_type == "Point").any():
        return {}
    outline = _layer("SimpleFill", style="no", outline_color="#ddd6ee")
    return {"Zones": _qml("fill", [_Rule("zone", "true", outline)])}


def _rings(name: str, size: float, colour: str) -> _Styler:
    """The styles of a layer of points that are drawn as rings, `size` millimetres across."""
    rule = _Rule(name, "true", _marker(_CLEAR, size, colour))
    return lambda *_: {name.replace("_", " ").capitalize(): _qml("marker", [rule])}


_STYLERS: dict[str, _Styler] = {
    "links": _link_styles,
    "link_slices": _slice_styles,
    "nodes": _node_styles,
    "movements": _movement_styles,
    "reserved_lanes": _reserved_lane_styles,
    "ramp_meters": _meter_styles,
    "context": _context_styles,
    "transit_lines": _transit_line_styles,
    "transit_stops": _stop_styles,
    "difference": _difference_styles,
    "zones": _zone_styles,
    "changes": _rings("changes", 4.4, INK),
    "problems": _rings("problems", 4.4, "#d43d2a"),
    "signals": _rings("signals", 2.9, "#8a919b"),
    "count_next": _rings("count_next", 3.6, "#1f4fd8"),
}


def is_ours(name: object, qml: object) -> bool:
    """Whether a stored style was made here. QGIS starts all that it saves in another way."""
    return name in _NAMES and str(qml).startswith(_HEAD)


def styles_table(tables: Mapping[str, pd.DataFrame], drive_on: str) -> pd.DataFrame:
    """The `layer_styles` table. Each direction of a street is drawn on its own side."""
    side = 1 if drive_on == "right" else -1
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": style,
            "styleQML": qml,
            "styleSLD": "",
            "useAsDefault": place == 0,
            "description": style,
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp(0, tz="UTC"),
        }
        for name, table in tables.items()
        if name in _STYLERS
        for place, (style, qml) in enumerate(_STYLERS[name](table, side).items())
    ]
    return pd.DataFrame(rows)
