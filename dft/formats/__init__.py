"""Other tools' formats, to and from the model; and chains for other tools."""
