"""Tables of events: CSV, TSV and Excel files, read into the syntax tree of our language."""
