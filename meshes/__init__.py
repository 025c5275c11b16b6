"""The bundled scenarios and their data."""
