import pandas as pd
import pytest

import geotraffic as gt

from support import audit
from support.studies import random_town


def busiest(table):
    return table.index == table["volume"].idxmax()


def ban(study, base):
    return {
        "movements": study.movements.assign(
            allowed_uses=study.movements["allowed_uses"].mask(busiest(base.movements), "")
        )
    }


def busiest_road(base):
    return base.links["link_id"][
        base.links["volume"].where(base.links["facility_type"] != "connector").idxmax()
    ]


def close(study, base):
    closed = study.links["link_id"] == busiest_road(base)
    return {"links": study.links.assign(allowed_uses=study.links["allowed_uses"].mask(closed, ""))}


def delete(study, base):
    gone, moves = busiest_road(base), study.movements
    kept = (moves["ib_link_id"] != gone) & (moves["ob_link_id"] != gone)
    return {"links": study.links[study.links["link_id"] != gone], "movements": moves[kept]}


EDITS = {
    "ban": ban,
    "close": close,
    "delete": delete,
    "lanes": lambda study, _: {
        "links": study.links.assign(lanes=study.links["lanes"] + study.links.index % 2)
    },
    "timing": lambda study, _: {
        "stages": study.stages.assign(green=20),
        "signals": study.signals.assign(cycle=None),
    },
    "scale": lambda study, _: {"demand": study.demand.assign(volume=study.demand["volume"] * 1.2)},
    "other pairs": lambda study, _: {
        "demand": pd.concat([study.demand[9:], study.demand[:5].assign(mode="truck")])
    },
    "reorder": lambda study, _: {
        name: getattr(study, name)[::-1] for name in ("links", "zones", "movements")
    },
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("controlled", [True, False])
@pytest.mark.parametrize("through", [True, False])
def test_a_warm_start_ends_where_a_cold_one_does(edit, controlled, through):
    study = random_town(7, through_centroids=through)
    if not controlled:
        study = study.replace(
            nodes=study.nodes.assign(ctrl_type="none"),
            movements=None,
            links=study.links.assign(capacity=150),
        )
    base = gt.assign(study, gap=1e-9)
    volumes = base.routes(*base.study.zones["zone_id"][:2])["volume"].tolist()
    edited = base.study.replace(**EDITS[edit](base.study, base))
    warm, cold = gt.assign(edited, gap=1e-9, start=base), gt.assign(edited, gap=1e-9)
    found = audit.from_result(warm)
    assert found.gap <= 1e-9
    assert (found.imbalance, found.on_banned_turns) == pytest.approx((0, 0), abs=1e-8)
    assert warm.summary["trips"] == pytest.approx(cold.summary["trips"])
    assert warm.summary["total_vehicle_hours"] == pytest.approx(
        cold.summary["total_vehicle_hours"], rel=1e-3
    )
    assert base.routes(*base.study.zones["zone_id"][:2])["volume"].tolist() == volumes
    if edit == "reorder":
        assert len(warm.convergence) == 1 < len(cold.convergence)


def test_a_start_from_another_network_does_no_harm(helsinki):
    assert audit.from_result(gt.assign(random_town(1), start=gt.assign(helsinki))).gap <= 1e-5


def test_layers_that_are_made_when_read_do_not_see_later_edits():
    study = gt.example("grid")
    first, second = gt.assign(study), gt.assign(study)
    expected = first.movements.copy(), first.lane_groups.copy()
    study.movements.loc[:, "penalty"] = 99.0
    study.nodes.loc[:, "node_id"] += 1000
    assert second.movements.equals(expected[0])
    assert second.lane_groups.equals(expected[1])
    assert second.movements is second.movements
