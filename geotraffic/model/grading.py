"""The period on which a study's junctions are graded."""

from geotraffic.model.solution import Solution


def grading_notes(solution: Solution) -> list[str]:
    """What to say of delays that were worked out for flow rates above the hour's volumes."""
    if "peak" in solution.summary or not (solution.study.movements["peak_hour_factor"] < 1).any():
        return []
    return [
        "Junctions are graded on the peak 15 minutes: a flow rate is the hour’s volume over its "
        "peak-hour factor."
    ]
