"""Capacity expansion with storage, for any linear model whose rows and columns have a time step."""
