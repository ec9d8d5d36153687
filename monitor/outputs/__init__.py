"""Carries what is stored to the outside: MQTT, InfluxDB and systemd."""
