"""The junctions of a Synchro report in the HCM's layout, as studies built from its own rows."""

import re

import numpy as np
import pandas as pd

from geotraffic.model.controllers import Phase

from support.controllers import phased
from support.studies import by_turn, junction

# Each movement's arms in `studies.junction`, and each approach's phase.
TURNS = dict(
    zip(
        [bound + hand for bound in ("EB", "WB", "NB", "SB") for hand in "LTR"],
        "WN WE WS ES EW EN SW SN SE NE NS NW".split(),
        strict=True,
    )
)
PHASES = {"NB": 2, "EB": 4, "SB": 6, "WB": 8}
LEFT_PHASES = {1: "SBL", 3: "WBL", 5: "NBL", 7: "EBL"}


def read_report(path):
    """By junction number: its rows by label, as Series by movement or phase; and its delay."""
    pages = re.split(r"^(\d+): .*$", path.read_text(encoding="utf-8-sig"), flags=re.MULTILINE)
    found = {}
    for number, page in zip(pages[1::2], pages[2::2], strict=True):
        rows, heads = {}, []
        for line in page.splitlines():
            label, *cells = (cell.strip() for cell in line.split("\t"))
            if label in ("Movement", "Timer - Assigned Phs"):
                heads = cells
            elif label.startswith(("HCM 6th Ctrl Delay", "Int Delay")):
                delay = float(next(filter(None, cells)))
            else:
                own = {head: cell for head, cell in zip(heads, cells, strict=False) if head}
                rows.setdefault(label, pd.Series(own, dtype="str"))
        found[int(number)] = rows, delay
    return found


def numbers(rows, label):
    return pd.to_numeric(rows[label], errors="coerce")


def _lanes(marks):
    """By movement: its lanes from 1. `<2>` is two lanes that the turns on both sides share."""
    lanes = {}
    for bound in PHASES:
        own, last = [name for name in marks.index if name.startswith(bound)], 0
        for name in own:
            count = int(marks[name].strip("<>"))
            lanes[name], last = list(range(last + 1, last + count + 1)), last + count
        for place, name in enumerate(own):
            if "<" in marks[name]:
                lanes[own[place - 1]] += lanes[name][:1]
            if ">" in marks[name]:
                lanes[own[place + 1]] += lanes[name][-1:]
    return {name: own for name, own in lanes.items() if own}


def _study(control, rows, volumes, approach, **columns):
    """One junction with the report's lanes. `columns` are Series by movement."""
    lanes = _lanes(rows["Lane Configurations"])
    flows = {TURNS[name]: volumes[name] for name in lanes}
    study = junction(control, flows, approach=approach, lane_utilization=True)
    turns = by_turn(study.movements)
    names = pd.Series({turn: name for name, turn in TURNS.items()})[turns.index]
    columns["ib_lanes"] = {name: ",".join(map(str, sorted(own))) for name, own in lanes.items()}
    turns = turns.assign(
        mvmt_code=names,
        allowed_uses=turns["allowed_uses"].where(names.isin(lanes), ""),
        **{column: names.map(values) for column, values in columns.items()},
    )
    # A street is as wide as the most lanes that lead along it.
    width = {name: len(own) for name, own in lanes.items()}
    count = [
        max(
            [
                1,
                *names[(turns["ib_link_id"] == link) | (turns["ob_link_id"] == link)]
                .map(width)
                .dropna(),
            ]
        )
        for link in study.links["link_id"]
    ]
    return study.replace(
        links=study.links.assign(lanes=count), movements=turns.reset_index(drop=True)
    )


def stop_study(rows):
    """From volumes, lanes, signs, channels, grades, peak-hour factors and heavy vehicles."""
    grade = numbers(rows, "Grade, %").groupby(lambda name: TURNS[name][0]).first()
    signs = rows["Sign Control"].groupby(lambda name: TURNS[name][0]).first()
    approach = {
        arm: {"approach_grade": grade[arm], "sign": "stop" * (signs[arm] == "Stop")}
        for arm in signs.index
    }
    return _study(
        "stop",
        rows,
        numbers(rows, "Traffic Vol, veh/h"),
        approach,
        peak_hour_factor=numbers(rows, "Peak Hour Factor") / 100,
        heavy_share=numbers(rows, "Heavy Vehicles, %") / 100,
        bypass=rows["RT Channelized"].map({"Free": "free", "Yield": "yield"}),
    )


def signal_study(rows, *, printed_greens, lost_time_adjust=0.0, protected_only=(), recalled=()):
    """From volumes, lanes, peak-hour factors, saturation flows, platoons, filters and phases.

    The report does not say which phases serve which turns, so they are numbered in the usual way.
    Nor does it give the arguments here, minimum greens or passage times, which are 5 s and 3 s.
    With `printed_greens`, the phases last as long as Synchro worked out.
    """
    change = numbers(rows, "Change Period (Y+Rc), s").rename(int)
    greens = numbers(rows, "Max Green Setting (Gmax), s").rename(int)
    if printed_greens:
        greens = numbers(rows, "Phs Duration (G+Y+Rc), s").rename(int) - change
    phases = [
        Phase(n, 1 + (n > 4), 1 + (n - 1) % 4 // 2, 2 - n % 2, green, 4, change[n] - 4, 5)._replace(
            recall="max" if n in recalled else "none"
        )
        for n, green in greens.items()
    ]
    marks = rows["Lane Configurations"]
    through = pd.Series({name: PHASES[name[:2]] for name in marks.index})
    # Synchro leaves a turn with a channel of its own out of the junction, and prints no flow.
    volumes = numbers(rows, "Traffic Volume (veh/h)") * (numbers(rows, "Adj Flow Rate, veh/h") > 0)
    factors = numbers(rows, "Ped-Bike Adj(A_pbT)").fillna(1) * numbers(rows, "Parking Bus, Adj")
    filters = numbers(rows, "Upstream Filter(I)").groupby(lambda name: name[:2]).transform("max")
    study = _study(
        "signal",
        rows,
        volumes,
        {},
        peak_hour_factor=numbers(rows, "Peak Hour Factor"),
        base_saturation_flow=(numbers(rows, "Adj Sat Flow, veh/h/ln") * factors).replace(0, np.nan),
        platoon_ratio=numbers(rows, "HCM Platoon Ratio"),
        upstream_filter=filters.replace(0, np.nan),
        lost_time=through.map(change) + lost_time_adjust,
    )
    protected = {n: TURNS[name] for n, name in LEFT_PHASES.items() if n in greens}
    permitted = {}
    for name in set(_lanes(marks)) - set(protected_only):
        opposed = name[2] == "L" and (through[name] + 3) % 8 + 1 in greens
        served = permitted if opposed else protected
        served[through[name]] = f"{served.get(through[name], '')} {TURNS[name]}"
    lost = {name: change[n] + lost_time_adjust for n, name in LEFT_PHASES.items() if n in greens}
    turns = study.movements
    lost = turns["mvmt_code"].map(lost).where(turns["mvmt_code"].isin(protected_only))
    study = study.replace(movements=turns.assign(lost_time=lost.fillna(turns["lost_time"])))
    operation = "pretimed" if printed_greens else "coordinated"
    return phased(study, phases, protected, permitted, operation=operation, reference_phases=(2, 6))
