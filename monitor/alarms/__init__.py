"""Alarms after ISA-18.2: what raises them, the states they pass through, the alerts they send."""
