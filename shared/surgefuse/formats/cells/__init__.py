"""The parts of the table reader: a file becomes a sheet of text cells, and cells become typed values."""
