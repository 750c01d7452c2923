"""The imputation service: each run as a complete field."""
