"""The plugin host: hooks, the declarations that they collect, and the manager."""
