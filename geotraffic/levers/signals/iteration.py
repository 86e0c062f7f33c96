"""Iterative optimisation and assignment: retime the signals, let drivers respond, and repeat.

This is the procedure of Allsop and Charlesworth, as Ghali (1991, ch. 2) describes it. Each retiming
takes the flows as fixed, so it ends at timings and flows that agree, which need not be the best.
"""

from collections.abc import Callable
from itertools import count

from geotraffic.model.progress import Update, unwatched


def retime_and_reassign(
    retime: Callable[[int], bool | None],
    reassign: Callable[[], object],
    rounds: int | None,
    *,
    reassign_first: bool = False,
    update: Update = unwatched,
) -> None:
    """Call the two in turn, for at most some `rounds`. With None there is no limit.

    `retime` gets the number of rounds done, and returns True to end the loop at once. A round ends
    with new flows, or with `reassign_first`, with new timings.
    """
    for done in count() if rounds is None else range(rounds):
        if reassign_first:
            reassign()
        if retime(done):
            return
        if not reassign_first:
            reassign()
        if rounds:
            update((done + 1) / rounds, f"round {done + 1}")
