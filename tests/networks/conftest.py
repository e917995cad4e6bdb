from system_fixtures import germany, original, system_data, year  # noqa: F401
