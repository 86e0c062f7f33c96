"""Seeded damage to other tools' networks. It must end in a study or a clear error."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import geotraffic as gt

from support.agency import CHAIN, MATSIM, aequilibrae_project, records, with_columns, written
from support.damage import ODD, ROUNDS, damaged, pick, survives

VDF = {"VDF_fftt1": 2, "VDF_cap1": 900, "VDF_alpha1": 0.15, "vdf_plf": 0.9, "length": 1.5}
GMNS = CHAIN | {
    "link.csv": with_columns(
        CHAIN["link.csv"], link_type=[9, 1, 1], allowed_uses="p;t", dir_flag=0, **VDF
    ),
    "use_group.csv": 'use_group,uses\nmotor,"auto, bus"\n',
    "more.csv": "o_zone_id,d_zone_id,volume\n2,1,80\n",
}
SOURCES = {
    "dtalite": GMNS
    | {
        "settings.csv": "[agent_type],agent_type,name,VOT,PCE\n,p,passenger,10,1\n,t,truck,40,2\n"
        "[link_type],link_type,link_type_name,agent_type_blocklist,type_code\n,1,Local,w,a\n,9,X,,c\n"
        "[demand_period],demand_period,time_period\n,AM,0700_0900\n,PM,1600_1800\n"
        "[demand_file_list],file_name,demand_period,agent_type,scale_factor\n,more.csv,AM,t,0.5\n"
    },
    "path4gmns": GMNS
    | {
        "settings.yml": "agents:\n  - type: p\n    name: passenger\n    vot: 10\ndemand_periods:\n"
        "  - period: AM\n    time_period: 0700-0800\ndemand_files:\n  - file_name: more.csv\n"
    },
    "taplite": GMNS
    | {
        "settings.csv": "demand_period_starting_hours,demand_period_ending_hours,"
        "first_through_node_id\n7,8,-1\n",
        "mode_type.csv": "mode_type,vot,pce,occ,demand_file\np,10,1,1.2,more.csv\n",
    },
    "matsim": {"network.xml": MATSIM},
    "tntp": {
        "t_net.tntp": "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 3\n<DISTANCE FACTOR> 0.04\n"
        "~ id from to length (km) lanes capacity time (min) speed b power toll type ;\n"
        "7 1 3 1 2 900 1 60 0.15 4 0 1 ;\n8 3 2 1 1 900 1 60 0.15 4 5 2 ;\n",
        "t_trips.tntp": "<TOTAL OD FLOW> 150\nOrigin 1\n1 : 0.0; 2 : 150.0;\n",
        "t_node.tntp": "Node lat lon ;\n1 40.5 -111.9 ;\n2 40.52 -111.9 ;\n3 40.51 -111.9 ;\n",
    },
}


@pytest.mark.parametrize("kind", SOURCES)
def test_files(tmp_path, kind):
    random, files = np.random.default_rng(5), SOURCES[kind]
    assert len(gt.read(written(tmp_path, files)).links) >= 2
    for _ in range(10 * ROUNDS):
        name = pick(random, [*files, *(own for own in files if own.startswith(("set", "link")))])
        written(tmp_path, files | {name: (text := damaged(random, files[name]))})
        survives(lambda: gt.read(tmp_path), text)


CELLS = [*ODD[:-2], None, 0, -1, 2.5, 1e300, 2**62, b"\x00\xff"]


def test_aequilibrae(tmp_path):
    random, clean = np.random.default_rng(6), aequilibrae_project(tmp_path)
    assert len(gt.read(clean).zones) == 3
    for _ in range(8 * ROUNDS):
        path, table = (
            tmp_path / "damaged.sqlite",
            pick(random, ["links", "nodes", "modes", "turn_restrictions"]),
        )
        shutil.copy(clean, path)
        with closing(sqlite3.connect(path)) as database, database:
            columns = [
                row[1] for row in database.execute(f"PRAGMA table_info({table})") if not row[5]
            ]
            change = pick(random, columns), pick(random, CELLS), pick(random, ["= 1", "> 0"])
            database.execute(
                f"UPDATE {table} SET {change[0]} = ? WHERE rowid {change[2]}", change[1:2]
            )
        survives(lambda path=path: gt.read(path), (table, change))


def test_the_cells_of_a_line_layer():
    random = np.random.default_rng(7)
    columns = {"ID": range(15), "DIR": 0, "modes": "ct", "TYPE": "local", "LENGTH": 500}
    columns |= {"lanes_ab": 2, "lanes_ba": 1, "CAP": 900, "AB_TIME": 0.5, "BA_TIME": 1}
    clean = records(**columns, ALPHA=0.2, toll=0.5)
    assert len(gt.read(clean).links) == 30
    for _ in range(16 * ROUNDS):
        label, cell = pick(random, clean.columns.drop("geometry")), pick(random, CELLS[:-1])
        count = pick(random, [1, 15])
        table = clean.assign(**{label: [cell] * count + clean[label].tolist()[count:]})
        survives(lambda table=table: gt.read(table), (label, cell))
