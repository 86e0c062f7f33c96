"""Checks of SUMO programs against their originals, which share no code with the export."""

import gzip
import itertools
import random
from xml.etree import ElementTree

_RANK = {"G": 2, "O": 2, "g": 1, "o": 1}


def programs(*files):
    """By id: the last `tlLogic` of some files."""
    roots = [
        ElementTree.fromstring(gzip.decompress(text) if text[:2] == b"\x1f\x8b" else text)
        for text in (file.read_bytes() for file in files)
    ]
    return {logic.get("id"): logic for root in roots for logic in root.iter("tlLogic")}


def walk(logic, steps=400):
    """States and seconds. An actuated program takes random branches, at its minimum times."""
    phases, place, choose = logic.findall("phase"), 0, random.Random(0).choice
    for _ in range(steps):
        phase = phases[place]
        least = phase.get("minDur") if logic.get("type") != "static" else None
        yield phase.get("state"), float(least or phase.get("duration"))
        place = int(choose(phase.get("next", str((place + 1) % len(phases))).split()))


def _spells(shown, link):
    """The colour, start and end of each of a link's whole spells."""
    colours = {**dict.fromkeys(_RANK, "green"), "y": "amber", "Y": "amber"}
    found, time = [], 0
    for colour, own in itertools.groupby(shown, lambda step: colours.get(step[0][link], "red")):
        found.append((colour, time, time := round(time + sum(t for _, t in own), 3)))
    return found[1:-1]


def _least(shown):
    """The shortest green and amber of each link, and the shortest intergreen of each pair."""
    spells = [_spells(shown, link) for link in range(len(shown[0][0]))]
    greens = [[spell[1:] for spell in own if spell[0] == "green"] for own in spells]
    least = {}
    for link, own in enumerate(spells):
        for (colour, start, end), after in itertools.pairwise(own):
            if colour == "green":
                amber = (after[2] - after[1]) * (after[0] == "amber")
                for key, time in (("green", end - start), ("amber", amber)):
                    least[key, link] = min(least.get((key, link), time), time)
    for (a, ending), (b, beginning) in itertools.permutations(enumerate(greens), 2):
        gaps = [start - end for _, end in ending for start, _ in beginning if start >= end]
        least[a, b] = min(gaps, default=float("inf"))
    return least


def faults(shown, original):
    """What is unsafe in a sequence of states and seconds, given the original `tlLogic`."""
    shown, was = list(shown), list(walk(original, 6 * len(original.findall("phase"))))
    old, new = ({tuple(_RANK.get(c, 0) for c in state) for state, _ in own} for own in (was, shown))
    found = [
        f"{ranks} were never green together"
        for ranks in new
        if not any(all(a <= b for a, b in zip(ranks, own, strict=True)) for own in old)
    ]
    links = range(len(was[0][0]))
    found += [
        f"link {link} has no green"
        for link in links
        if any(own[link] for own in old) and not any(own[link] for own in new)
    ]
    before, after = _least(was), _least(shown)
    limits = {key: before[key] for key in before if key[0] == "amber"}
    limits |= {("green", link): min(before.get(("green", link), 5), 5) for link in links}
    for a in links:
        rivals = [b for b in links if b != a and not any(own[a] and own[b] for own in old)]
        # Or as long as it was given before its next rival, but no longer than its amber and 2 s.
        least = min([before.get(("amber", a), 0) + 2, *(before[a, b] for b in rivals)])
        if ("amber", a) in before and _has_all_reds(was):
            limits |= {(a, b): least for b in rivals}
    return found + [
        f"{key} has {after[key]:g} s, not {limit:g} s"
        for key, limit in limits.items()
        if after.get(key, limit) < limit - 1e-3
    ]


def _has_all_reds(shown):
    return any(not set(state) - set("rs") and seconds >= 2 for state, seconds in shown)
