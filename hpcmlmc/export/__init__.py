"""A campaign's samples, fields and figures, in files for other programs."""
