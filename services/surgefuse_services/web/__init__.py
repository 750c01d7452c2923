"""The live, read-only web page: an ordinary gRPC client of the services."""
