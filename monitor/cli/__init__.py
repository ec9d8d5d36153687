"""The `insulmon` command."""
