"""The names of a count sheet's columns, and the facts in the title block above its table."""

import re
from collections.abc import Sequence

from geotraffic.importers.counts.clock import minutes_in, stamp
from geotraffic.importers.counts.labels import meaning
from geotraffic.importers.tables.fields import FIELDS, plain

_NAMES = {
    "node_id": "node_id node node_no intid",
    "site_id": "intersection_id intersection_no intersection_number int_no int_number junction_id "
    "junction_no junction_number site_id site_no site_number site_code site_ref location_id "
    "signal_id signal_no station_id station count_point_id sensor_id detector_id intersection_uid "
    "centreline_id px id_intersection device_id",
    "name": "intersection intersection_name junction junction_name site site_name location "
    "location_name site_location study_name name nom_intersection",
    "street": "n_s_street e_w_street n_s e_w north_south east_west north_south_street "
    "east_west_street street_1 street_2 main_street cross_street major_street minor_street "
    "primary_street secondary_street on_street at_street side_street major minor",
    "x": "x_coord x lon lng long longitude easting",
    "y": "y_coord y lat latitude northing",
    "position": "latitude_and_longitude latitude_longitude lat_long lat_lon lat_lng coordinates "
    "gps gps_coordinates position",
    "date": "date count_date start_date survey_date study_date date_of_count date_of_survey "
    "date_counted day_date",
    "year": "year yr",
    "month": "month m mo",
    "day": "day d weekday day_of_week dow day_no",
    "start": "start_time time_start start time date_time timestamp dt_bin datetime_bin bin "
    "interval_start period_start start_period from_time time_from begin begin_time time_begin "
    "time_beginning time_starting time_interval time_period count_period time_of_day time_slot "
    "start_time_in_min start_min start_minutes start_s start_h interval period peak peak_hour "
    "hour hh hr hour_beginning hour_starting",
    "minute": "minute mm min",
    "end": "end_time time_end end to_time time_to finish interval_end period_end period_ending "
    "time_ending hour_ending interval_ending end_time_in_min end_min end_minutes end_s end_h",
    "hours": "hours period_hours",
    "length": "bin_size bin_length interval_length interval_minutes interval_min duration "
    "duration_min minutes count_interval bin_duration",
    "approach": "approach from from_arm from_leg leg arm entry origin entry_arm entry_leg "
    "from_direction entry_direction approach_leg approach_name entrance",
    "bearing": "direction dir bound heading bearing travel_direction direction_of_travel "
    "approach_direction",
    "exit": "to to_arm to_leg exit destination exit_arm exit_leg to_direction exit_direction",
    "turn": "movement turn movement_type turn_type turning_movement mvmt mvmt_code mvt "
    "movement_name turn_direction manoeuvre maneuver",
    "mode": "class vehicle_class vehicle_classification classification vehicle_type veh_type "
    "veh_class vehicle mode fhwa_class road_user",
    "lane": "lane lane_no lane_number lane_id",
    "count": "count link_count traffic_count observed volume vol number_of_vehicles vehicle_count "
    "counts vehicles flow qty quantity value vph total_volume total aadt aawdt awdt adt",
    "phf": "phf peak_hour_factor",
    "heavy_share": "heavy_share heavy_percent percent_heavy pct_heavy heavy_pct hv_pct",
}
ROLES = {role: tuple(map(plain, names.split())) for role, names in _NAMES.items()}
"""For each thing that a column or a title may give, its names from the likeliest."""
_ROLE_OF = {name: role for role, names in ROLES.items() for name in names}
PLACE_FIELDS = ("link_id", "from_node_id", "via_node_id", "to_node_id", "ib_link_id", "ob_link_id")
PLACE_NAMES = frozenset(name for field in PLACE_FIELDS for name in FIELDS[field]) | {"c"}
SITE_FACTS = ("node_id", "site_id", "name", "street", "x", "y")

_NUMBER = r"[-+−]?\d+(?:\.\d+)?"
_POSITION = re.compile(rf"\(?({_NUMBER})°? ?([ns])?[,;/ ]+({_NUMBER})°? ?([ew])?\)?", re.I)
_INTERVAL = re.compile(r"\b(\d\d?)[- ]?min(?:ute)?s?\.? (?:count|interval|bin|data|volume)", re.I)
_HOURLY = re.compile(
    r"(?:rolling|hourly|one[- ]hour|1[- ]hour|(?:[ap]m )?peak (?:hour|hr))\b", re.I
)
_JOINED = re.compile(r"\w\.? ?(?:&|@|/| at | and | x ) ?\w", re.I)
SUMMARY = re.compile(r"total|peak|%|phf|percent|average|mean\b|\bsum\b|factor|\bmax", re.I)
_DATED = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{2,4}")
BANK = re.compile(r"bank ?\d", re.IGNORECASE)
"""A count board's name for a class that it does not know."""

Facts = dict[str, str]


def role_of(label: str) -> str | None:
    """What a column or a line of the title gives, going by its name."""
    name = plain(re.sub(r"(?<=\w)\s*[(\[].*", "", label, flags=re.DOTALL).replace("#", "no"))
    if "%" in label and meaning(label.replace("%", "")).kind == "heavy":
        return "heavy_share"
    if re.fullmatch(r"\d+min\w*(?:period|interval|begin|start)\w*", name):
        return "end" if "ending" in name else "start"
    return _ROLE_OF.get(name)


def position_in(text: str, label: str = "") -> tuple[str, str] | None:
    """The x and y in a cell. Latitude comes first, unless the label or the numbers deny it."""
    if not (found := _POSITION.fullmatch(text.strip())):
        return None
    first = "-" * ((found[2] or "").lower() == "s") + found[1].replace("−", "-").lstrip("+")
    second = "-" * ((found[4] or "").lower() == "w") + found[3].replace("−", "-").lstrip("+")
    x_first = plain(label).startswith("lon") or abs(float(first.lstrip("-"))) > 90
    return (first, second) if x_first else (second, first)


def facts_in(cells: Sequence[str]) -> Facts:
    """What one line of a title block says: `Site, Ash at Elm`, `Date: 5/6/2025`, or `Trucks`."""
    texts = [cell for cell in cells if cell]
    parts = [
        part.strip()
        for text in texts
        for part in text.split(":", 1 if _key(text.partition(":")[0]) else 0)
        if part.strip(" :")
    ]
    facts: Facts = {}
    keys = [n for n, part in enumerate(parts) if _key(part) or part.endswith(":")]
    for at, until in zip(keys, [*keys[1:], len(parts)], strict=False):
        for key, value in _fact(parts[at], parts[at + 1 : until]).items():
            facts[key] = f"{facts[key]} & {value}" if key == "street" and key in facts else value
    for part in parts[: keys[0] if keys else None]:
        facts = _remark(part, is_alone=len(parts) == 1) | facts
    if not facts and len(texts) == 1:
        facts = _remark(texts[0], is_alone=True)
    return facts


def is_title_key(text: str) -> bool:
    """Whether a cell opens a line of a title block, and not a row of a header."""
    return _key(text.split(":")[0]) in (*SITE_FACTS, "position", "date", "length", "end")


def without_interval(heading: str) -> str:
    """The class in a heading such as "Trucks 15-minute turning movement counts"."""
    return re.sub(r"(?i)\d+[- ]?min\w*|turning movement", "", heading)


def _key(text: str) -> str | None:
    """The fact that a title's label introduces, such as `date` or `arm A`; or None."""
    if arm := re.fullmatch(r"arm ([a-h]|\d) ?:?", text.strip().lower()):
        return f"arm {arm[1].upper()}"
    return "position" if plain(text).startswith("longitudeand") else role_of(text)


def _fact(label: str, values: list[str]) -> Facts:
    """The facts in one label of a title and the `values` that follow it."""
    key = _key(label)
    if not values or key is None:
        return {}
    value = values[0]
    if key == "position":
        place = position_in(", ".join(values[:2]), label) or position_in(value, label)
        return dict(zip("xy", place, strict=True)) if place else {}
    if key == "name" and value.isdecimal():
        return {"site_id": value} | ({"name": " & ".join(values[1:])} if values[1:] else {})
    if key in ("name", "street") or key.startswith("arm "):
        return {key: (" & " if key in _NAMES else ", ").join(values)}
    if key in ("length", "start") and (minutes := minutes_in(value)) and ":" not in value:
        return {"length": str(minutes)} if minutes <= 60 and label.lower() != "duration" else {}
    if key in ("date", "day", "start", "end"):
        dates = [text for text in values if (own := stamp(text)) and own.days]
        return {"last date" if key == "end" else "date": dates[0]} if dates else {}
    if key in ("approach", "bearing", "exit", "turn", "mode"):
        return {f"heading {key}": " ".join(values)}
    return {key: value} if key in SITE_FACTS else {}


def _remark(text: str, *, is_alone: bool) -> Facts:
    """What a cell says with no key before it."""
    if found := _INTERVAL.search(text):
        return {"length": found[1]}
    if (when := stamp(text)) and when.days and not text.isdecimal():
        return {"date": text}
    if when and when.is_nominal:
        return {"half": text}
    if _HOURLY.match(text):
        return {"section": text}
    if arm := re.fullmatch(r"arm ([a-h]) ?[-–=] ?(.+)", text, re.IGNORECASE):
        return {f"arm {arm[1].upper()}": arm[2]} | ({"heading approach": text} if is_alone else {})
    return _heading(text) if is_alone else {}


def _heading(text: str) -> Facts:
    """What a cell says that has a line to itself: a class, an approach, or a site."""
    said = meaning(without_interval(text))
    if said.is_known and not said.entry.is_placed and not said.turn:
        return {"heading mode": text} if said.kind or said.is_total else {}
    if said.exit.is_placed or said.entry.letter or said.entry.is_stated:
        return {"heading approach": text}
    if found := BANK.fullmatch(text.lower().removeprefix("groups printed-").strip()):
        return {"heading mode": found[0]}
    if site := re.fullmatch(
        r"(?:site|junction|intersection) (?:no\.? ?|#)?(\d+)\W*(.*)", text, re.I
    ):
        return {"site_id": site[1]} | ({"name": site[2]} if site[2] else {})
    if _JOINED.search(text) and not SUMMARY.search(text) and not _DATED.search(text):
        return {"hint": text}
    return {}
