"""Whether the battery pays for itself, and which size pays best."""
