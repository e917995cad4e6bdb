"""Home Assistant: its energy dashboard's history, the battery's level, and the plan as a sensor."""

from wattworth.connectors.home_assistant.states import battery_level, publish_plan

__all__ = ["battery_level", "publish_plan"]
