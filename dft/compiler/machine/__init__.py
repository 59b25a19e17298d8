"""The meaning of the language: component tables, gates, and the one step that every engine runs."""
