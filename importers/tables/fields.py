"""The names that Cube, TransCAD, Visum, Emme, GMNS and city GIS layers give to each field."""

import re

DBASE_NAME = 10
"""The characters of a column's name that a shapefile keeps."""

_NAMES = {
    "link_id": "link_id id link no objectid segment_id",
    "from_node_id": "from_node_id a a_node from_node from_node_no f_node from_id i_node init_node "
    "start_node u source from",
    "to_node_id": "to_node_id b b_node to_node to_node_no t_node to_id j_node term_node end_node v "
    "target to",
    "name": "name street street_name st_name full_name road_name rte_name",
    "facility_type": "facility_type fac_type ft f_class func_class road_class link_type_name "
    "link_type type_no highway fc class type",
    "length": "length distance dist len length_m length_km length_mi length_ft miles km "
    "vdf_length_mi length_in_mile shape_length shape_leng",
    "lanes": "lanes num_lanes n_lanes thru_lanes lane_count lane ln number_of_lanes perm_lanes",
    "free_speed": "free_speed sff ff_speed ffs free_flow_speed v0_prt speed speed_mph speed_kmh "
    "speed_kph mph kph kmh post_spd posted_speed speed_limit spd_limit max_speed spd "
    "vdf_free_speed_mph",
    "time": "vdf_fftt sff_time ff_time fft fftt free_flow_time t0 t0_prt travel_time time minutes",
    "vdf_alpha": "vdf_alpha bpr_alpha alpha",
    "vdf_beta": "vdf_beta bpr_beta beta power",
    "toll": "toll vdf_toll",
    "capacity": "cap_1hr_1ln cap_per_lane lane_cap capacity cap cap_prt hourly_cap "
    "lane_capacity link_capacity",
    "direction": "dir one_way direction traf_dir travel_dir",
    "allowed_uses": "allowed_uses allowed_use uses modes allowed_modes tsys_set drive_access "
    "auto_access car_access ar_auto mode",
    "level": "level layer z_level z_order",
    "from_level": "f_zlev f_elev from_level",
    "to_level": "t_zlev t_elev to_level",
    "node_id": "node_id intid n node node_no no id",
    "x": "x_coord x lon long longitude easting",
    "y": "y_coord y lat latitude northing",
    "ctrl_type": "opt_control ctrl_type control_type_name control control_type signal signalized "
    "signalised",
    "zone_id": "zone_id taz_id taz zone zone_no z",
    "centroid": "is_centroid centroid is_zone",
    "households": "households hh tot_hh dwellings homes",
    "jobs": "jobs emp employment tot_emp employees",
    "o_zone_id": "o_zone_id origin orig_taz from_zone_id from_zone o_zone orig origin_zone "
    "from o i",
    "d_zone_id": "d_zone_id destination dest_taz to_zone_id to_zone d_zone dest destination_zone "
    "to d j",
    "mode": "mode class vehicle_class",
    "volume": "volume trips demand total flow vehicles value",
    "count": "count link_count aadt aawdt awdt adt observed traffic_count",
    "start": "start start_time from_time begin start_s start_min start_minutes start_h",
    "end": "end end_time to_time finish end_s end_min end_minutes end_h",
    "share": "share percent proportion fraction weight trips volume count demand",
    "factor": "factor multiplier",
    "hours": "hours period_hours",
    "bearing": "bearing heading direction dir",
    "via_node_id": "via_node_id via_node via at_node node_id b",
    "ib_link_id": "ib_link_id from_link_id from_link in_link",
    "ob_link_id": "ob_link_id to_link_id to_link out_link",
    "penalty": "penalty",
    "date": "count_date",
    "approach": "approach",
    "turn": "turning_movement",
}


def plain(label: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(label).lower())


def _with_short_forms(field: str) -> tuple[str, ...]:
    """A field's names, and then those as a shapefile cuts them, unless another's are cut alike."""
    names = _NAMES[field].split()
    others = {n[:DBASE_NAME] for f, own in _NAMES.items() if f != field for n in own.split()}
    cut = [name[:DBASE_NAME] for name in names if name[:DBASE_NAME] not in others]
    return tuple(dict.fromkeys(map(plain, names + cut)))


FIELDS = {name: _with_short_forms(name) for name in _NAMES}
"""By field: the names that its column may have, as `plain` spells them, the likeliest first."""
