"""Profiling: adjusting representative periods until they keep what drives the plan."""
