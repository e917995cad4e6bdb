"""The boxes of each flow's graph: a module per study, and a named task per box."""
