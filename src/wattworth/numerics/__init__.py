"""Compiled loops, the bridge to HiGHS, and the types of arrays."""
