"""The layers that hold traffic counts."""

from geotraffic.model.columns import Column, Layer

_COUNTS = Layer(
    ("count_id",),
    "",
    (
        Column("count_id", "id", "Key", required=True),
        Column("link_id", "id", "The link that was counted", refers_to="links"),
        Column("reverse_link_id", "id", "Its other direction, if counted too", refers_to="links"),
        Column(
            "mvmt_id", "id", "The turn that was counted, in place of a link", refers_to="movements"
        ),
        Column("count", "real", "Vehicles in the period", "veh", required=True),
        Column("hours", "real", "The period; 24 for a day", "h", default=1, positive=True),
        Column("fitted", "whole", "1 if the demand was fitted to it", default=0),
    ),
    (
        Column("modelled", "real", "Vehicles in the same period", "veh"),
        Column("geh", "real", "GEH of the hourly volumes"),
        Column("held_out", "whole", "After calibration: 1 if it was left out of the fit"),
    ),
)

_SITES = Layer(
    (),
    "Point",
    (
        Column("site", "text", "A counted junction's id in its count sheet", default=""),
        Column("name", "text", "What the sheet calls it", default=""),
        Column("file", "text", "The sheet", default=""),
        Column("node_id", "id", "The node that it was matched to; empty if it was left out"),
        Column(
            "matched_by",
            "text",
            "How it was matched, such as `id`, `position` or `streets`",
            default="",
        ),
        Column("problem", "text", "Why it was left out", default=""),
        Column(
            "approaches",
            "text",
            "Each approach's link, as in `NB = link 41, SB = link 21`",
            default="",
        ),
        Column("days", "text", "The day of its counts, or those whose mean they are", default=""),
        Column("start", "real", "The start of its modelled hour, from midnight", "s"),
        Column("volume", "real", "Motor vehicles counted in that hour", "veh/h"),
        Column("peak_hour_factor", "real", "The whole junction's peak-hour factor", positive=True),
        Column("heavy_share", "real", "Heavy vehicles' share of its volume, 0 to 1"),
    ),
)

COUNT_LAYERS = {"counts": _COUNTS, "count_sites": _SITES}
