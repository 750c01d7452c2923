"""What every service runs on: workers, gRPC serving, health, metrics and settings."""
