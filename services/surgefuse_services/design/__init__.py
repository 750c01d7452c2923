"""The design service: which storms to simulate next."""
