"""Values for dry nodes, so that every run is a complete field (Plumlee et al., section 3.1)."""

from surgefuse.imputation.weighting import METHODS, NEIGHBOURS, impute

__all__ = ["METHODS", "NEIGHBOURS", "impute"]
