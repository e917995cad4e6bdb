"""Which statistics of demand, PV and wind decide what gets built."""
