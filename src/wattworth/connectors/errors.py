"""The errors of services."""

from wattworth.errors import InputError


class ServiceError(InputError):
    """A service failed or refused. What did arrive is stored, and `notes` holds the lines that say so."""

    notes: tuple[str, ...] = ()


class AccessError(ServiceError):
    """A service refused the key. Unlike an outage, that does not pass by itself."""
