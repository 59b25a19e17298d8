"""The report: one HTML file. Each section is a module that turns a study into blocks."""
