"""The light: its status, its link to a chip, and its store. It knows no feature and no chip."""
