"""The data that passes between the host and its plugins. It depends on no stage."""
