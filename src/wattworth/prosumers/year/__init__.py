"""The year that advice rests on: its sun, its missing seasons and its prices."""
