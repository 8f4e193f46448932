"""Add a test's own plugins to the installed ones."""

import mrwald


def plugins_with(*offerings):
    plugins = mrwald.PluginManager()
    for offering in offerings:
        plugins.register(offering)
    return plugins
