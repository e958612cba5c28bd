"""Case files: reading, changing and writing them, and loading the data that they name."""
