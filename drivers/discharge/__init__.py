"""From a waveform to pulses, and from pulses to the quantities of IEC 60270. Pure numpy."""
