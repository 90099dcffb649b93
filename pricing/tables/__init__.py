"""Files and frames: their formats, their cells, which column is what, and the checks of a reading."""
