"""The search for whole systems: pipes, pumps, tanks, valves and schedules together."""
