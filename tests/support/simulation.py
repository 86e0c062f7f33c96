"""Runs of the simulation, as a row for each vehicle and segment."""

from dataclasses import replace

import numpy as np
import pandas as pd

import geotraffic as gt
from geotraffic.model.arrays import ranges
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario


class Run:
    """`alike` drivers all keep the limit and the usual headway. `even` ones depart evenly."""

    def __init__(self, study, seed=0, alike=False, even=False, **changes):
        self.equilibrium = equilibrium = gt.assign(study)._equilibrium
        self.scenario = scenario = replace(Scenario.of(equilibrium, [seed]), **changes)
        self.vehicles = vehicles = scenario.fleets[seed]
        if alike:
            vehicles["speed_factor"] = vehicles["headway"] = 1
        if even:
            vehicles["ready"] = vehicles["ideal"] = np.arange(len(vehicles)) * 3600 / len(vehicles)
        self.tally = scenario.run(Programmes.of(equilibrium.costs.timing), seed, log=True)
        size = scenario.step_counts(seed)
        steps = scenario.steps[ranges(vehicles["step"].astype(int), size)]
        self.segments = scenario.layout.roads.segments
        link = self.segments["link"][steps["segment"]]
        rows = pd.DataFrame(
            {
                "vehicle": np.repeat(np.arange(len(vehicles)), size),
                "segment": steps["segment"],
                "passage": steps["passage"],
                "link_id": equilibrium.network.study.links["link_id"].to_numpy()[link],
                "left": self.tally.log,
            }
        )
        rows["entered"] = rows.groupby("vehicle")["left"].shift()
        self.rows = rows[rows["vehicle"].duplicated()]
        """Without the waits to enter."""

    def leaving(self, link_id):
        """When vehicles left a link, in order."""
        own = self.rows[self.rows["link_id"] == link_id].drop_duplicates("vehicle", keep="last")
        return np.sort(own["left"].dropna().to_numpy())

    def storage(self, link_id):
        """The metres of its last segment."""
        return self.segments["storage"][self.rows["segment"][self.rows["link_id"] == link_id].max()]
