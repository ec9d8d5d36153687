"""The SQLite store: the only source of truth. Each module owns one group of tables."""
