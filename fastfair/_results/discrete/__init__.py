"""The answers of the discrete methods, with their problems and witnesses."""
