"""What a scheme costs once people have changed route and mode."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.corridor_results import meter_queues
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import start_from
from geotraffic.junctions.line_routes import broken_steps, line_routes
from geotraffic.junctions.ramps import RAMP_TYPES
from geotraffic.levers.corridor.sites import CLOSED, Ramp, Scheme, Site, with_scheme
from geotraffic.levers.hybrid import is_small
from geotraffic.model.facilities import facility_values
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.signals.timing import Timing
from geotraffic.signals.timing_tables import read_timing

_SWEEPS = 80
_REMEMBERED = 6  # networks, which serve schemes that differ only in their rates


class TrialTotals(NamedTuple):
    """A trial's objective, which is infinite if it breaks a rule, and its other totals."""

    cost: float
    hours: float = np.nan
    """Person-hours."""
    litres: float = np.nan
    street_km: float = np.nan
    """Vehicle-km off the freeways and their ramps."""


class Trials:
    """Solves schemes, from today's study and equilibrium. A trial depends on no other trial."""

    def __init__(
        self, study: Study, today: Equilibrium, sites: list[Site], objective: Objective, gap: float
    ) -> None:
        self.study, self.today, self.sites = study, today, sites
        self.objective, self.gap = objective, gap
        self._times, self._small = today.pair_times(), is_small(today)
        self._built: dict[Scheme, tuple[Network, Timing]] = {}
        self._most_storage_ratio = np.ones(len(study.ramp_meters))
        if len(today.network.study.ramp_meters):  # a queue that is too long already may not grow
            self._most_storage_ratio = np.maximum(meter_queues(today)[2] * 1.001, 1)

    def started(self, scheme: Scheme) -> Equilibrium:
        """A scheme's network with today's trips. A small one starts from nothing."""
        shape = tuple((site, choice._replace(rate=min(choice.rate, 1))) for site, choice in scheme)
        if (built := self._built.get(shape)) is None:
            study = with_scheme(self.study, self.sites, scheme)
            network = Network(study, Topology.of(study), self.today.network)
            built = network, read_timing(study, network.layout)
            self._built = dict([*self._built.items(), (shape, built)][-_REMEMBERED:])
        network, timing = built
        rates, today = np.array(network.study.ramp_meters["rate"]), self.today
        for index, choice in scheme:
            if isinstance(site := self.sites[index], Ramp) and choice.rate > 0:
                rates[site.row] = choice.rate
        trial = Equilibrium(network.with_rates(rates), timing)
        if self._small:
            trial.start(today.pairs, modes=today.modes)
        else:
            start_from(today, trial, today.pairs, today.modes)
        return trial

    def solved(self, scheme: Scheme) -> Equilibrium:
        """The equilibrium under a scheme."""
        trial = self.started(scheme)
        trial.solve(self.gap, _SWEEPS)
        return trial

    def totals(self, scheme: Scheme) -> TrialTotals:
        """A scheme's totals at equilibrium. Its cost is infinite if it breaks a rule.

        Queues must fit their ramps, no trip or bus line may be cut off, and detours must be short.
        """
        trial, served = self.solved(scheme), np.isfinite(self._times)
        network, settings = trial.network, self.study.settings
        links = network.study.links
        detour = (trial.pair_times()[served] - self._times[served]).max(initial=0)
        closes = any(choice.rate == CLOSED for _, choice in scheme)
        if (
            (meter_queues(trial)[2] > self._most_storage_ratio).any()
            or not detour < (settings.max_detour if closes else np.inf)
            or (closes and broken_steps(line_routes(network.study), network.topology).any())
            or trial.gaps[-1] > 10 * max(self.gap, self.today.gaps[-1])
            or trial.mode_error > 10 * settings.mode_tolerance
        ):
            return TrialTotals(np.inf)
        kind = links["facility_type"]
        street = ~facility_values(kind, "freeway") & ~kind.isin(RAMP_TYPES).to_numpy()
        flow = np.sum(list(trial.vehicles().values()), axis=0)[trial.costs.first_link : -1]
        return TrialTotals(
            trial.total(self.objective),
            trial.person_hours,
            trial.total(Objective(0, 1)) / 3600,
            float(flow @ (links["length"].to_numpy() * street)) / 1000,
        )
