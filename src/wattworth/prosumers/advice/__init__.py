"""What a home should buy: every option of tariff, PV and battery, its worth, and the verdict."""
