"""Bidding in the markets of `arbitrage.markets`, in a backtest and in daily use.

Start with `stack` (what is traded) and `gates` (how a day's bids are made). `model` states the problem that
each gate solves, `solver` solves it, `lots` makes the bids whole, and `settlement` pays them.
`backtest` and `daily` are the two ways in.
"""
