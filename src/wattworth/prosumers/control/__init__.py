"""How a home's battery is run on a forecast: by a schedule, by levels, or by planning anew."""
