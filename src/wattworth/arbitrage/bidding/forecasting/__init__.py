"""Forecasts for the gates other than the day-ahead one. They are refitted as they go, so none is stored."""
