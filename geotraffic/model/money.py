"""The settings that turn hours and works into money."""

from pydantic import BaseModel, Field

from geotraffic.model.columns import Column
from geotraffic.model.vehicles import STRICT


class Money(BaseModel):
    """The value of a plan's savings, and the unit costs of its changes.

    The defaults are round placeholders in US dollars. A unit cost includes upkeep over its life.
    """

    model_config = STRICT

    currency: str = Field("USD", max_length=12, description="A label; it converts nothing")
    value_of_time: float = Field(20, ge=0, description="The value of a person-hour")
    fuel_price: float = Field(1, ge=0, description="The price of a litre of fuel")
    electricity_price: float = Field(0.15, ge=0, description="The price of a kWh")
    carbon_price: float = Field(0, ge=0, description="The price of a tonne of CO₂")
    hours_a_day: float = Field(2, gt=0, le=24, description="Hours a day like the modelled one")
    days_a_year: float = Field(250, gt=0, le=366, description="Days that have those hours")
    discount_rate: float = Field(0.04, ge=0, le=0.5, description="Yearly, as in 0.04 for 4%")
    timing_life: float = Field(4, ge=0.1, le=100, description="Years that a retiming lasts")
    works_life: float = Field(10, ge=0.1, le=100, description="Years that any other change lasts")

    retiming: float = Field(5_000, gt=0, description="Retiming a signal or a ramp meter")
    phasing: float = Field(15_000, gt=0, description="Changing a turn’s phasing, with its heads")
    signs: float = Field(3_000, gt=0, description="Banning a turn, or lifting a ban")
    marking: float = Field(5_000, gt=0, description="Marking an approach’s lanes anew")
    lane_km: float = Field(40_000, gt=0, description="Moving a lane, for a km of street")
    reserved_km: float = Field(100_000, gt=0, description="Reserving or freeing a km of lane")
    ramp_meter: float = Field(400_000, gt=0, description="A new meter, or a ramp’s closure")

    @property
    def hours_a_year(self) -> float:
        """The hours in a year that are like the modelled one."""
        return self.hours_a_day * self.days_a_year

    def annuity(self, work: str) -> float:
        """What 1 at the end of each year of a work's life is worth today.

        >>> round(Money(discount_rate=0.05).annuity("signs"), 4)
        7.7217
        """
        years, rate = (
            self.timing_life if work == "retiming" else self.works_life,
            self.discount_rate,
        )
        return float((1 - (1 + rate) ** -years) / rate) if rate > 1e-9 else years


APPRAISAL_COLUMNS = (
    Column("work", "text", "The unit cost in `money` that prices it, or `capacity`", default=""),
    Column("cost", "real", "Its cost, in `money.currency`; empty if unknown", signed=True),
    Column("yearly_hours", "real", "The person-hours a year that are claimed", "h", signed=True),
    Column(
        "yearly_benefit",
        "real",
        "The value of those hours, with fuel, electricity and CO₂",
        signed=True,
    ),
    Column(
        "benefit_cost_ratio",
        "real",
        "The discounted benefit over its life, over its cost; signals count as one",
        signed=True,
    ),
)
"""The columns of the layer `changes` that weigh a change's benefit against its cost."""
