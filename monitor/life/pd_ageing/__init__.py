"""Residual life from partial discharges, after Korzhov et al., 2023, for a stream of readings.

In order: `history` aligns the channels, `levels` cleans the PD readings, `steps` finds repairs
and jumps, `dose` adds up the stress, `fit` weighs the `laws` under every plausible `noise`,
`duty` foresees the stress to come, `outlook` samples the lives, and `report` words the answer.
"""
