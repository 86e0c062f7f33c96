"""Vehicle classes, and sets of them as text and as bit masks."""

import numpy as np
import pandas as pd

from geotraffic.model.arrays import Ints, distinct

USES = ("car", "carpool", "bus", "truck")
MODES = USES[:3]
"""The classes among which people choose."""
PERSON = "person"
CAR, CARPOOL, BUS, TRUCK = 1, 2, 4, 8
EVERYONE = CAR | CARPOOL | BUS | TRUCK

_TEXTS = np.array(
    [",".join(use for bit, use in enumerate(USES) if mask >> bit & 1) for mask in range(16)],
    dtype=object,
)


def split_list(text: str) -> list[str]:
    """The items of a list that a person typed."""
    return text.lower().replace(";", " ").replace(",", " ").split()


def use_masks(allowed_uses: pd.Series) -> Ints:
    """A bit mask for each `allowed_uses` text; -1 where it names an unknown class."""
    codes, texts = distinct(allowed_uses)
    masks = []
    for text in texts:
        names = set(split_list(text))
        masks.append(sum(1 << USES.index(name) for name in names) if names <= set(USES) else -1)
    return np.array([*masks, 0], dtype=np.int64)[codes]


def use_texts(masks: Ints) -> pd.Series:
    """The `allowed_uses` text for each bit mask."""
    return pd.Series(_TEXTS[masks], dtype="str")


def named_uses(mask: int) -> str:
    """Some classes in a sentence.

    >>> named_uses(BUS | CARPOOL)
    'buses and carpools'
    """
    names = {BUS: "buses", CARPOOL: "carpools", TRUCK: "trucks", CAR: "cars"}
    return " and ".join(name for use, name in names.items() if mask & use)
