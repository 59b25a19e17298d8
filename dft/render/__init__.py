"""Tables, pictures, plots and the report."""
