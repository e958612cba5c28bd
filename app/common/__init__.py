"""What every layer uses: array types, tolerances, random streams and process settings."""
