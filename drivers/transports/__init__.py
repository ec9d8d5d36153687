"""Links that carry bytes to and from instruments."""
