"""The layers that hold traffic counts."""

from geotraffic.model.columns import Column, Layer

_COUNTS = Layer(
    ("count_id",),
    "",
    (
        Column("count_id", "id", "Key", required=True),
        Column("link_id", "id", "The link that was counted", refers_to="links"),
        Column("reverse_link_id", "id", "Its other direction, if counted too", refers_to="links"),
        Column("mvmt_id", "id", "Or the turn that was counted", refers_to="movements"),
        Column("count", "real", "Vehicles in the period", "veh", required=True),
        Column("hours", "real", "The period; 24 for a day", "h", default=1, positive=True),
    ),
    (
        Column("modelled", "real", "Vehicles in the same period", "veh"),
        Column("geh", "real", "GEH of the hourly volumes"),
        Column("held_out", "whole", "After calibration: 1 if it was left out of the fit"),
    ),
)

COUNT_LAYERS = {"counts": _COUNTS}
