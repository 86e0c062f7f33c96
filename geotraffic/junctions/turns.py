"""The record that the junction model keeps for each turn, and its codes.

A turn is a movement that a junction's control acts on. Left-hand traffic is mirrored on the way
in, so all of this reads as right-hand traffic: an opposed turn is a left turn.
"""

import numpy as np

# A turn's kind, from the middle of the road to the kerb.
UTURN, OPPOSED, THRU, KERBSIDE = range(4)

# A turn's control.
FREE, MAJOR, YIELD, STOP, ALL_STOP, ROUNDABOUT, MERGE, SIGNAL = range(8)

# Whether it has a channel past that control, and whether it gives way where that ends.
NO_BYPASS, FREE_BYPASS, YIELD_BYPASS = range(3)

TURN = np.dtype(
    [
        ("approach", np.int64),  # link row
        ("exit", np.int64),  # link row
        ("kind", np.int64),
        ("control", np.int64),
        ("entry_angle", np.float64),  # where the approach lies around the junction
        ("exit_angle", np.float64),
        ("approach_lanes", np.int64),
        ("exit_lanes", np.int64),
        ("lanes", np.int64),  # the lanes that it may use; bit 0 is farthest from the kerb
        ("marked_lanes", np.int64),  # the same on the road, where the delay model parts its queues
        ("group", np.int64),  # the first of the turns that shared lanes tie it to
        ("saturation_flow", np.float64),  # per lane; at a merge, of the whole exit
        ("twin", np.int64),  # from a reserved lane: the same turn of general traffic; else itself
        ("merge_gap", np.float64),  # seconds, for a ramp that waits for gaps in the kerb lane
        ("drop", np.float64),  # the share of a merge's capacity that an overload takes away
        ("heavy_share", np.float64),
        ("peaking", np.float64),  # its flow rate over its volume: 1 over the peak-hour factor
        ("grade", np.float64),  # of the approach, %
        ("circulating_lanes", np.int64),  # at a roundabout; 0 if not given
        ("pedestrians", np.float64),  # an hour, across its path
        ("bicycles", np.float64),
        ("on_red", np.bool_),
        ("bypass", np.int64),
        ("pocket", np.float64),  # the cars that each of its own lanes holds; inf at full length
        ("lost_time", np.float64),  # seconds in each green; NaN for the yellow and all-red
        ("platoon_ratio", np.float64),  # NaN unless given
        ("filtering", np.float64),  # the HCM's I; NaN unless given
    ],
    align=True,
)
