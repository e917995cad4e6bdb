"""PyPSA networks: reading, reducing and expanding them. It needs the extra `pypsa`."""
