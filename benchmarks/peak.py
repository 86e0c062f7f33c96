"""A two-hour peak on Portland against its static solve, and how loading grows."""

from functools import partial

from measuring import apart, data_folder, header, peak_megabytes, row, timed

import geotraffic as gt
from geotraffic.dynamics.traffic import Traffic


def timed_study() -> gt.Study:
    """With its signals timed already, which makes the static solve the quicker."""
    gt.peak(gt.example("ghali-bottlenecks"))
    study = gt.read(data_folder() / "osm" / "portland.osm.pbf", hours=2)
    return gt.assign(study.replace(settings={"queues": "point"})).study


def against_static() -> None:
    """Whole calls."""
    study = timed_study()
    static, (seconds, peak) = timed(partial(gt.assign, study), 3)[0], timed(partial(gt.peak, study))
    header("Packets", "Gap", "Static, s", "Peak, s", "Ratio", "Peak, MB")
    packets, gap = peak.summary["peak"]["packets"], peak.summary["relative_gap"]
    row(
        f"{packets:,}",
        f"{gap:.1%}",
        f"{static:.2f}",
        f"{seconds:.1f}",
        f"{seconds / static:.1f}",
        f"{peak_megabytes():,.0f}",
    )


def more_packets() -> None:
    """One loading, on the static routes."""
    static = gt.assign(timed_study())
    header("Packet size", "Packets", "Loading, s")
    for size in (1, 0.096):
        traffic = Traffic(static.study.replace(settings={"packet_size": size}), static._equilibrium)
        row(size, f"{len(traffic.packets.cars):,}", f"{timed(traffic.drive, 2)[0]:.2f}")


if __name__ == "__main__":
    apart(against_static)
    apart(more_packets)
