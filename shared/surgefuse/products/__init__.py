"""Models and series rebuilt from a snapshot of the log, for the services that share them."""
