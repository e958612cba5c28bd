"""What a run leaves behind, as plain data. Nothing here knows the model that wrote it."""
