"""Scoring forecasts by their bills: the backtest, ensembles, and the ranking of pipelines."""
