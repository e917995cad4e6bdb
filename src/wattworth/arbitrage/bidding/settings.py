"""The rules of the reserve auctions, the grid connection, and what a trade costs."""

from math import inf

from pydantic import Field, field_validator

from wattworth.settings import Settings


class TradingCosts(Settings):
    """What a trade in an energy auction costs beyond its price."""

    buy_fee_eur_mwh: float = Field(0.0, ge=0, description="Fee per MWh bought, in €.")
    sell_fee_eur_mwh: float = Field(0.0, ge=0, description="Fee per MWh sold, in €.")
    slope_eur_mwh_per_mw: float = Field(
        0.0, ge=0, description="€/MWh by which each MW of the battery's position moves the price against it."
    )


class Reserves(Settings):
    """The rules of the FCR and aFRR capacity auctions. The defaults are Germany's."""

    fcr_hours: float = Field(
        0.415, ge=0, description="Hours of full FCR that the store must be able to give, and to take."
    )
    afrr_hours: float = Field(1.0, ge=0, description="Hours of full aFRR that it must be able to deliver.")
    fcr_share: float = Field(0.8, ge=0, le=1, description="Most FCR, as a share of the power.")
    step_mw: float = Field(
        1.0, ge=0, description="Bids are whole multiples of this, in MW; 0 for a battery in a pool."
    )
    block_hours: int = Field(4, ge=1, le=24, description="Length of a block, in hours from midnight on.")
    recharge_share: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Share of the power that reserves and trades leave free to restore the level, such as "
        "0.2. Less is kept beside smaller reserves.",
    )

    @property
    def other_recharge_share(self) -> float:
        """The share that the report compares with: none if some is kept, and else a fifth, as for FCR."""
        return 0.0 if self.recharge_share else 0.2

    @field_validator("block_hours")
    @classmethod
    def _divides_the_day(cls, hours: int) -> int:
        if 24 % hours:
            raise ValueError(f"blocks of {hours} hours do not fill a day. Give 1, 2, 3, 4, 6, 8, 12 or 24.")
        return hours


class Connection(Settings):
    """The grid connection, which the battery shares with the plant in the column plant_mw, if any."""

    export_limit_mw: float | None = Field(
        None, ge=0, description="Most power into the grid, in MW; empty for no limit."
    )
    import_limit_mw: float | None = Field(
        None, ge=0, description="Most power from the grid, in MW; empty for no limit."
    )
    grid_charging: bool = Field(True, description="False if the battery may charge only from the plant.")

    @property
    def most_export(self) -> float:
        """The most MW into the grid, which is infinite without a limit."""
        return inf if self.export_limit_mw is None else self.export_limit_mw

    @property
    def most_import(self) -> float:
        """The most MW from the grid, which is infinite without a limit."""
        if not self.grid_charging:
            return 0.0
        return inf if self.import_limit_mw is None else self.import_limit_mw

    @property
    def is_limited(self) -> bool:
        return min(self.most_export, self.most_import) < inf
