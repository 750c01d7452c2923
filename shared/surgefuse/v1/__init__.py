"""Generated gRPC code. Edit the files in proto/ and run `make generate`."""
