"""gev-fusion: annual maxima in; return levels and alerts out."""
