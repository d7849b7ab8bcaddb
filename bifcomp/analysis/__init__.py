"""The analyses: censuses, diagrams, maps, cycles and portraits."""
